"""Where `flare-onboard` starts."""

from onboard.core.launch import launch


def main() -> None:
    launch("onboard.cli")


if __name__ == "__main__":
    main()
