# The part of _core.pyx that applies a bank of dilated filters.

cdef c.sgh_filter_bank describe_bank(bank, Buffers buffers) except *:
    """Point to the arrays of a `compute.filters.FilterBank`, apart from its thresholds."""
    cdef c.sgh_filter_bank spec
    memset(&spec, 0, sizeof(spec))
    spec.n_filters, spec.n_taps = bank.taps.shape
    spec.n_channels = bank.n_channels
    spec.taps = buffers.floats(bank.taps, spec.n_filters * spec.n_taps)
    spec.dilations = buffers.integers(bank.dilations, spec.n_filters)
    spec.channels.offsets = buffers.integers(bank.channel_offsets, spec.n_filters + 1)
    cdef int64_t n_entries = spec.channels.offsets[spec.n_filters]
    spec.channels.index = buffers.integers(bank.channels, n_entries)
    spec.channels.values = buffers.doubles(bank.channel_weights, n_entries)
    spec.edge_padding = bank.padding == "edge"
    if bank.unpadded is not None:
        spec.unpadded = <uint8_t *> buffers.take(bank.unpadded, spec.n_filters, "?", 1)
    return spec


def filter_outputs(bank, frames, offsets, outputs):
    """Fill `outputs` (n_filters, n_frames)."""
    cdef Buffers buffers = Buffers()
    cdef Workspace workspace = Workspace()
    cdef c.sgh_filter_bank spec = describe_bank(bank, buffers)
    cdef const float *data = buffers.floats(frames, len(frames) * bank.n_channels)
    cdef c.sgh_batch batch = buffers.batch(data, len(frames), offsets)
    cdef float *out = buffers.floats(outputs, spec.n_filters * frames_in(&batch), PyBUF_WRITABLE)
    cdef c.sgh_status status
    with nogil:
        status = c.sgh_filter_outputs(&spec, workspace.handle, &batch, out)
    check(status)


def filter_proportions(bank, frames, offsets, int64_t n_regions, proportions):
    """Fill `proportions` (n_sequences, n_regions, n_thresholds)."""
    cdef Buffers buffers = Buffers()
    cdef Workspace workspace = Workspace()
    cdef c.sgh_filter_bank spec = describe_bank(bank, buffers)
    spec.threshold_offsets = buffers.integers(bank.threshold_offsets, spec.n_filters + 1)
    cdef int64_t n_thresholds = spec.threshold_offsets[spec.n_filters]
    spec.thresholds = buffers.floats(bank.thresholds, n_thresholds)
    cdef const float *data = buffers.floats(frames, len(frames) * bank.n_channels)
    cdef c.sgh_batch batch = buffers.batch(data, len(frames), offsets)
    cdef float *out = buffers.floats(
        proportions, <object> batch.n_sequences * n_regions * n_thresholds, PyBUF_WRITABLE
    )
    cdef c.sgh_status status
    with nogil:
        status = c.sgh_filter_proportions(&spec, workspace.handle, &batch, n_regions, out)
    check(status)
