"""Where `flare` starts."""

from onboard.core.launch import launch


def main() -> None:
    launch("hil.cli")


if __name__ == "__main__":
    main()
