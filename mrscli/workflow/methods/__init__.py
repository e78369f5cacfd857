"""The work of each method of `Market`, in a module named as its command is."""
