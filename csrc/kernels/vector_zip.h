/* Transposition by repeated interleaving, for instruction sets that have v_zip. */
INLINE void v_transpose(vec *rows) {
    for (int step = 1; step < LANES; step *= 2) {
        vec zipped[LANES];
        for (int i = 0; i < LANES / 2; i++) {
            zipped[2 * i] = v_zip(rows[i], rows[i + LANES / 2], 0);
            zipped[2 * i + 1] = v_zip(rows[i], rows[i + LANES / 2], LANES / 2);
        }
        for (int i = 0; i < LANES; i++)
            rows[i] = zipped[i];
    }
}
