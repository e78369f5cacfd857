"""What the commands share: options, messages, prices, fits, outputs and workers."""
