# The part of _core.pyx that scores, accumulates and decodes over graphs.

cdef class Graph:
    """The library's copy of an object with the attributes of `compute.graphs.WeightedGraph`."""

    cdef c.sgh_graph *handle
    cdef Model model

    def __cinit__(self, Model model not None, graph):
        cdef Buffers buffers = Buffers()
        cdef c.sgh_graph_spec spec
        cdef c.sgh_status status
        memset(&spec, 0, sizeof(spec))
        spec.n_nodes, spec.n_arcs = len(graph.states), len(graph.sources)
        spec.states = buffers.integers(graph.states, spec.n_nodes)
        spec.labels = buffers.integers(graph.labels, spec.n_nodes)
        if graph.windows is not None:
            spec.windows = buffers.integers(graph.windows, 2 * spec.n_nodes)
        spec.sources = buffers.integers(graph.sources, spec.n_arcs)
        spec.targets = buffers.integers(graph.targets, spec.n_arcs)
        spec.parameters = buffers.integers(graph.parameters, spec.n_arcs)
        spec.weights = buffers.doubles(graph.weights, spec.n_arcs)
        spec.scale, spec.beam, spec.max_active = graph.scale, graph.beam, graph.max_active
        self.model = model
        with nogil:
            status = c.sgh_graph_create(model.handle, &spec, &self.handle)
        check(status)

    def __dealloc__(self):
        c.sgh_graph_free(self.handle)

    def score(self, Workspace workspace not None, frames, bint with_entropy):
        """Run the forward pass, and return what the backward pass needs."""
        cdef KeptGraph kept = KeptGraph.__new__(KeptGraph)
        kept.workspace, kept.graph, kept.buffers = workspace, self, Buffers()
        cdef const void *data = self.model.frames(frames, kept.buffers)
        cdef double *entropy = &kept.entropy if with_entropy else NULL
        cdef c.sgh_status status
        kept.n_frames = len(frames)
        workspace.n_passes += 1
        kept.pass_number = workspace.n_passes
        with nogil:
            status = c.sgh_graph_score(
                self.handle, workspace.handle, data, kept.n_frames, &kept.score, entropy
            )
        check(status)
        return kept


cdef class KeptGraph:
    """A forward pass that a workspace holds, with the graph and the frames that it refers to."""

    cdef Workspace workspace
    cdef Graph graph
    cdef Buffers buffers
    cdef int64_t n_frames, pass_number
    cdef readonly double score, entropy

    cdef c.sgh_workspace *held(self) except NULL:
        if self.workspace is None or self.pass_number != self.workspace.n_passes:
            raise ValueError("the workspace has run another pass since this one")
        return self.workspace.handle

    cdef c.sgh_graph_statistics describe(self, arrays, Buffers buffers) except *:
        cdef const c.sgh_model_spec *spec = self.graph.model.spec
        cdef int64_t n_states = self.graph.model.n_states
        cdef int64_t n_arcs = spec.start.offsets[spec.n_classes] + n_states
        cdef c.sgh_graph_statistics out
        memset(&out, 0, sizeof(out))
        arcs, weights, occupancy, sums, scatter = arrays
        out.arcs = buffers.output(arcs, n_arcs + spec.transitions.offsets[n_states])
        if spec.emission != c.SGH_EMISSION_SCORES:
            out.weights = buffers.output(weights, spec.weights.offsets[spec.n_mixtures])
        if spec.emission == c.SGH_EMISSION_GAUSSIAN:
            out.occupancy = buffers.output(occupancy, spec.n_gaussians)
            out.sums = buffers.output(sums, spec.n_gaussians * spec.n_dims)
            out.scatter = buffers.output(scatter, covariance_size(spec, spec.n_dims))
        return out

    def accumulate(self, double weight, double entropy_weight, positive, negative):
        """Add to two lists of arrays in the order of the fields of `sgh_graph_statistics`."""
        cdef c.sgh_workspace *workspace = self.held()
        cdef Buffers buffers = Buffers()
        cdef c.sgh_graph_statistics gains = self.describe(positive, buffers)
        cdef c.sgh_graph_statistics losses = self.describe(negative, buffers)
        cdef c.sgh_status status
        with nogil:
            status = c.sgh_graph_accumulate(workspace, weight, entropy_weight, &gains, &losses)
        check(status)

    def posteriors(self, labels, posteriors):
        """Fill in the posterior of each frame's given label."""
        cdef c.sgh_workspace *workspace = self.held()
        cdef Buffers buffers = Buffers()
        cdef const int64_t *given = buffers.integers(labels, self.n_frames)
        cdef double *out = buffers.output(posteriors, self.n_frames)
        cdef c.sgh_status status
        with nogil:
            status = c.sgh_graph_posteriors(workspace, given, out)
        check(status)


cdef class Decoder:
    """Viterbi decoding of one growing recording."""

    cdef c.sgh_decoder *handle
    cdef Graph graph
    cdef bint busy  # A push runs without the GIL, so another thread could get in.

    def __cinit__(self, Graph graph not None, int64_t max_delay):
        self.graph = graph
        check(c.sgh_decoder_create(graph.handle, max_delay, &self.handle))

    def __dealloc__(self):
        c.sgh_decoder_free(self.handle)

    cdef c.sgh_decoder *idle_handle(self) except NULL:
        if self.busy:
            raise RuntimeError("a decoder serves one thread at a time")
        return self.handle

    def push(self, frames):
        cdef Buffers buffers = Buffers()
        cdef const void *data = self.graph.model.frames(frames, buffers)
        cdef int64_t n_frames = len(frames)
        cdef c.sgh_decoder *decoder = self.idle_handle()
        cdef c.sgh_status status
        self.busy = True
        with nogil:
            status = c.sgh_decoder_push(decoder, data, n_frames)
        self.busy = False
        check(status)

    def finish(self):
        """End the recording, and return the best path's score."""
        cdef double score
        check(c.sgh_decoder_finish(self.idle_handle(), &score))
        return score

    def read(self):
        """The segments that have been decided since the last call, as (start, end, label)."""
        cdef c.sgh_decoded segment
        segments = []
        while c.sgh_decoder_read(self.idle_handle(), &segment, 1):
            segments.append((segment.start, segment.end, segment.label))
        return segments

    def reset(self):
        check(c.sgh_decoder_reset(self.idle_handle()))
