"""The bridge to the C core, and the ways to spread a pass over threads and Dask workers.

This layer lies below `models`, whose methods call it. Like the binding, it takes as a model any
object with the attributes of `models.Model`.
"""
