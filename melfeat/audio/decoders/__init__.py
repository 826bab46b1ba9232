"""The decoders that turn the bytes inside a container into samples, themselves or by a library."""
