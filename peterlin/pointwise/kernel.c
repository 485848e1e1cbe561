/* result += collect * law(spread * values), for each cell. The law is straight-line code that kernel.py puts in.
 *
 * LANES cells go through together, so that every inner loop has that fixed length and is vectorised.
 */
#include <math.h>
#include <stdlib.h>

#define LANES 32
#define INPUTS $inputs
#define OUTPUTS $outputs
typedef double lanes[LANES];

/* A matrix in compressed rows. */
typedef struct { const int *starts, *columns; const double *weights; } table;

/* In vector types, or the compiler keeps the sums in memory and not in registers. */
#ifdef __AVX512F__
#define WIDTH 8
#else
#define WIDTH 4
#endif
typedef double vector __attribute__((vector_size(WIDTH * sizeof(double)), may_alias));

static inline void row_times(const table *t, int row, const lanes *restrict x, double *restrict y) {
    vector sum[LANES / WIDTH] = {0};
    for (int k = t->starts[row]; k < t->starts[row + 1]; k++) {
        const vector *column = (const vector *)x[t->columns[k]];
        for (int l = 0; l < LANES / WIDTH; l++) sum[l] += t->weights[k] * column[l];
    }
    for (int l = 0; l < LANES / WIDTH; l++) ((vector *)y)[l] = sum[l];
}

static void law(const lanes *restrict in, const double *restrict parameters, lanes *restrict out) {
    #pragma omp simd
    for (int l = 0; l < LANES; l++) {
$law
    }
}

/* `read` lists the columns of `values` that `spread` acts on, and `written` those of `result` that `collect` gives. */
int run(int cells, int points, const double *parameters,
        const table *spread, int reads, const int *read, const double *values, int values_width,
        const table *collect, int writes, const int *written, double *result, int result_width) {
    lanes *gathered = aligned_alloc(64, sizeof(lanes) * (reads + INPUTS + points * OUTPUTS + 8));
    if (!gathered) return 1;
    lanes *in = gathered + reads, *out = in + INPUTS, *sums = out + points * OUTPUTS;
    for (int first = 0; first < cells; first += LANES) {
        const int count = cells - first < LANES ? cells - first : LANES;
        for (int l = 0; l < LANES; l++) {
            const double *own = values + (size_t)(first + (l < count ? l : 0)) * values_width;
            for (int i = 0; i < reads; i++) gathered[i][l] = own[read[i]];
        }
        for (int q = 0; q < points; q++) {
            for (int i = 0; i < INPUTS; i++) row_times(spread, q * INPUTS + i, gathered, in[i]);
            law(in, parameters, out + q * OUTPUTS);
        }
        /* Eight entries at a time, which is a cache line of each cell's result. */
        for (int i = 0; i < writes; i += 8) {
            const int some = writes - i < 8 ? writes - i : 8;
            for (int j = 0; j < some; j++) row_times(collect, i + j, out, sums[j]);
            for (int l = 0; l < count; l++) {
                double *own = result + (size_t)(first + l) * result_width;
                for (int j = 0; j < some; j++) own[written[i + j]] += sums[j][l];
            }
        }
    }
    free(gathered);
    return 0;
}
