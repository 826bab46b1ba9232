"""What turns the bytes inside a container into samples: our own code, or a library."""
