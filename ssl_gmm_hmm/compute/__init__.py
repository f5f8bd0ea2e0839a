"""The bridge to the C core, and the ways to spread a pass over threads and Dask workers."""
