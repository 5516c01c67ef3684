"""Virtual boards: Debian for arm64 on QEMU's Cortex-A72, built and run without root."""
