"""Find sources, plan targets, run workers, resume, write lists."""
