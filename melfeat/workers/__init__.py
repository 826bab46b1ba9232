"""Running utterances in parcels: in this process, in local processes, or on Dask."""
