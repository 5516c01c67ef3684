"""The compiled steps of the descent, made of the kernels in `sca/kernels`."""
