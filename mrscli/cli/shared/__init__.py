"""What the commands share: options, messages, inputs, outputs and workers."""
