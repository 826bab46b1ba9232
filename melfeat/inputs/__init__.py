"""From folders and lists to utterances."""
