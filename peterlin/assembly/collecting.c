/* Add each cell's `count` values to the `places` of its matrix, which has `size` entries. */
void add_at(long long cells, long long count, long long size, const double *values, const int *places, double *matrices) {
    for (long long cell = 0; cell < cells; cell++, values += count, matrices += size)
        for (long long k = 0; k < count; k++) matrices[places[k]] += values[k];
}
