"""Every message, and the layouts of the arrays in them."""
