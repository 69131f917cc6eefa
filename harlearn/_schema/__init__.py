"""What a name means, and the panel into which every shape of input is converted."""
