"""Running utterances in batches: in this process, in local processes, or on Dask."""
