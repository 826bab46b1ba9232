"""Which audio an utterance is, how that is spelt, and how it is read."""
