/* melfeat.dsp._core: checks sizes, releases the GIL and calls a kernel. ../native.py is its only
 * caller, and supplies the outputs and the right element types. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stdlib.h>

#include "core.h"

/* This bounds every size argument, so that no product overflows. */
enum { LARGEST = 1 << 20 };

static struct { const char *name; const Kernels *kernels; } variants[3];
static int variant_count;
static const Kernels *kernels;

/* If `valid`, run `call` without the GIL, with `scratch` pointing at `bytes` aligned bytes.
 * Otherwise raise ValueError. */
#define RUN(valid, bytes, call)                                                        \
    do {                                                                               \
        void *scratch;                                                                 \
        if (!(valid)) PyErr_Format(PyExc_ValueError, "%s: sizes do not fit", __func__); \
        else if (posix_memalign(&scratch, WIDEST, (size_t)(bytes) + 1)) PyErr_NoMemory(); \
        else {                                                                         \
            Py_BEGIN_ALLOW_THREADS call;                                               \
            Py_END_ALLOW_THREADS free(scratch);                                        \
        }                                                                              \
    } while (0)

/* Release the buffers, and return None, or NULL if an exception is set. */
static PyObject *release(Py_buffer *buffers, int count) {
    while (count--) PyBuffer_Release(buffers + count);
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

static int within(isize value, isize least) { return least <= value && value <= LARGEST; }

/* The arguments that describe frames. Their buffers are b[0] for the samples, b[1] for the window,
 * b[2] for the chosen frames, and b[3] for the frames' numbers. The last two may be None. */
#define FRAMES "y*pny*z*z*nddpp"
#define FRAMES_ARGUMENTS \
    b, &f.is_int16, &f.first, b + 1, b + 2, b + 3, &f.shift, &f.preemphasis, &f.dither, \
        &f.remove_dc, &f.is_gaussian

/* Point f at all the whole frames in a signal, given f's length and shift. Like the other fill_
 * functions, return 0 if the sizes do not fit. */
static int fill_samples(Frames *f, const Py_buffer *signal) {
    isize samples = signal->len / (f->is_int16 ? 2 : 4);
    f->samples = signal->buf;
    if (!within(f->length, WIDEST / 2) || !within(f->shift, 1) || samples < f->length) return 0;
    f->count = (samples - f->length) / f->shift + 1;
    return 1;
}

static int fill_frames(Frames *f, const Py_buffer *b, isize precision, isize rows, isize out_bytes) {
    f->window = b[1].buf;
    f->length = b[1].len / precision;
    if (!fill_samples(f, b)) return 0;
    if ((f->numbers = b[3].buf) && b[3].len / (isize)sizeof(isize) < f->count) return 0;
    if ((f->chosen = b[2].buf)) {
        isize all = f->count;
        f->count = b[2].len / (isize)sizeof(isize);
        for (isize t = 0; t < f->count; t++)
            if (f->chosen[t] < 0 || f->chosen[t] >= all) return 0;
    }
    return within(rows, 1) && out_bytes == rows * f->count * 8;
}

/* Fill a matrix from its bands in b[0] and its weights in b[1]. */
static int fill_matrix(Matrix *matrix, const Py_buffer *b, isize precision, isize columns) {
    isize weights = 0;
    *matrix = (Matrix){b[0].len / 8, b[0].buf, b[1].buf};
    for (isize row = 0; row < matrix->rows; row++) {
        isize first = matrix->bands[row][0], count = matrix->bands[row][1];
        if (first < 0 || count < 0 || first + count > columns) return 0;
        weights += count;
    }
    return weights * precision == b[1].len;
}

static PyObject *energy(PyObject *self, PyObject *args) {
    Py_buffer b[5];
    Frames f;
    if (!PyArg_ParseTuple(args, FRAMES "w*", FRAMES_ARGUMENTS, b + 4)) return NULL;
    RUN(fill_frames(&f, b, 4, 1, b[4].len), f.length * WIDEST, kernels->energy(&f, b[4].buf, scratch));
    return release(b, 5);
}

static PyObject *autocorrelation(PyObject *self, PyObject *args) {
    Py_buffer b[5];
    Frames f;
    double alpha;
    isize rows;
    if (!PyArg_ParseTuple(args, FRAMES "dnw*", FRAMES_ARGUMENTS, &alpha, &rows, b + 4)) return NULL;
    RUN(fill_frames(&f, b, 8, rows, b[4].len), 2 * (f.length + rows + 2 * MARGIN) * WIDEST,
        kernels->autocorrelation(&f, alpha, rows, b[4].buf, scratch));
    return release(b, 5);
}

static PyObject *spectrum(PyObject *self, PyObject *args) {
    Py_buffer b[10] = {{0}};
    Py_buffer *twiddles = b + 4, *matrix = b + 5, *wide = b + 7, *out = b + 8, *raw_energy = b + 9;
    Frames f;
    Spectrum s;
    Logarithm log; /* a floor of 0 means that no logarithm is taken */
    int exact;
    if (!PyArg_ParseTuple(args, FRAMES "ppdy*y*y*z*(dddp)w*|w*", FRAMES_ARGUMENTS, &exact, &s.power,
                          &s.offset, twiddles, matrix, matrix + 1, wide, &log.floor, &log.factor,
                          &log.offset, &log.as_features, out, raw_energy))
        return NULL;
    isize precision = exact ? 8 : 4;
    s.size = twiddles->len / (2 * precision);
    s.twiddles = twiddles->buf;
    s.wide_weights = wide->buf;
    s.logarithm = log.floor ? &log : NULL;
    s.raw_energy = raw_energy->buf;
    isize out_values = out->len / (s.logarithm && log.as_features ? 4 : 8);
    RUN(within(s.size, 16) && s.size % 2 == 0 && exact + !!s.wide_weights + !!s.logarithm <= 1 &&
            fill_matrix(&s.matrix, matrix, precision, s.size / 2 + 1) &&
            fill_frames(&f, b, precision, s.matrix.rows, out_values * 8) && f.length <= s.size &&
            (!s.wide_weights || wide->len == s.matrix.rows * (s.size / 2 + 1) * 8) &&
            (!s.raw_energy || raw_energy->len == f.count * 8),
        (3 * s.size + 2 * s.matrix.rows) * WIDEST,
        (exact ? kernels->spectrum64 : kernels->spectrum32)(&f, &s, out->buf, scratch));
    return release(b, 10);
}

static int fill_map(Map *job, const Py_buffer *b) {
    if (!within(job->rows_in, 1) || !within(job->rows_out, 1)) return 0;
    job->frames = b[0].len / (8 * job->rows_in);
    if (b[1].len != job->frames * job->rows_out * 8) return 0;
    if (job->operation == MULTIPLY)
        return fill_matrix(&job->matrix, b + 2, 8, job->rows_in) && job->matrix.rows == job->rows_out;
    if (job->operation == SQUARED_NORM) return job->rows_out == 1;
    return job->operation == CEPSTRUM || job->rows_out == job->rows_in - (job->operation == REFLECTION);
}

static PyObject *map(PyObject *self, PyObject *args) {
    Py_buffer b[4] = {{0}};
    Map job = {0};
    if (!PyArg_ParseTuple(args, "iy*nw*n|dddy*y*", &job.operation, b, &job.rows_in, b + 1,
                          &job.rows_out, &job.log.floor, &job.log.factor, &job.log.offset, b + 2, b + 3))
        return NULL;
    RUN(fill_map(&job, b), (ABREAST * (job.rows_in + job.rows_out) + 3 * job.rows_in) * WIDEST,
        kernels->map(&job, b[0].buf, b[1].buf, scratch));
    return release(b, 4);
}

static PyObject *frames_of(PyObject *self, PyObject *args) {
    Py_buffer b[2];
    isize size;
    if (!PyArg_ParseTuple(args, "y*nw*", b, &size, b + 1)) return NULL;
    RUN(within(size, 1) && b[0].len == 2 * b[1].len, 0,
        kernels->frames_of(b[0].buf, size, b[0].len / (8 * size), b[1].buf));
    return release(b, 2);
}

/* The utterances of a batch: utterance n has the rows from offsets[n] up to offsets[n + 1]. */
typedef struct {
    const isize *offsets;
    isize count, longest;
} Batch;

/* Fill a batch. The offsets must rise strictly from 0 to `rows`, so that no utterance is empty. */
static int fill_batch(Batch *batch, const isize *offsets, isize bytes, isize rows) {
    *batch = (Batch){offsets, bytes / (isize)sizeof(isize) - 1, 0};
    if (batch->count < 1 || offsets[0] != 0 || offsets[batch->count] != rows) return 0;
    for (isize n = 0; n < batch->count; n++) {
        if (offsets[n + 1] <= offsets[n]) return 0;
        if (offsets[n + 1] - offsets[n] > batch->longest) batch->longest = offsets[n + 1] - offsets[n];
    }
    return 1;
}

static PyObject *deltas(PyObject *self, PyObject *args) {
    Py_buffer b[4];
    Batch batch;
    isize size, reach = 0;
    int simple;
    if (!PyArg_ParseTuple(args, "y*ny*pz*w*", b, &size, b + 1, &simple, b + 2, b + 3)) return NULL;
    const int32_t *windows = b[1].buf;
    const float *in = b[0].buf;
    float *out = b[3].buf;
    isize orders = b[1].len / 4, rows = within(size, 1) ? b[0].len / (4 * size) : 0;
    const isize whole[] = {0, rows}, *at = b[2].buf ? b[2].buf : whole;
    int valid = fill_batch(&batch, at, b[2].buf ? b[2].len : (isize)sizeof whole, rows) &&
                b[3].len == b[0].len * (orders + 1);
    for (isize i = 0; i < orders; reach += windows[i++]) valid &= within(windows[i], 1);
    RUN(valid, 8 * (batch.longest + reach) * size,
        for (isize n = 0; n < batch.count; n++)
            kernels->deltas(in + at[n] * size, at[n + 1] - at[n], size, windows, orders, simple,
                            out + at[n] * size * (orders + 1), scratch));
    return release(b, 4);
}

static PyObject *compression(PyObject *self, PyObject *args) {
    Py_buffer b[2];
    if (!PyArg_ParseTuple(args, "y*w*", b, b + 1)) return NULL;
    isize size = b[1].len / 8;
    RUN(size > 0 && b[0].len >= 4 * size, 0,
        kernels->compression(b[0].buf, b[0].len / (4 * size), size, b[1].buf));
    return release(b, 2);
}

static PyObject *quantise(PyObject *self, PyObject *args) {
    Py_buffer b[3];
    int swap;
    if (!PyArg_ParseTuple(args, "y*y*pw*", b, b + 1, &swap, b + 2)) return NULL;
    isize size = b[1].len / 8;
    RUN(size > 0 && b[0].len == 2 * b[2].len, 0,
        kernels->quantise(b[0].buf, b[0].len / (4 * size), size, b[1].buf, swap, b[2].buf));
    return release(b, 3);
}

static PyObject *extent(PyObject *self, PyObject *args) {
    Py_buffer b;
    float scale[2] = {0};
    if (!PyArg_ParseTuple(args, "y*", &b)) return NULL;
    RUN(b.len >= 4, 0, kernels->extent(b.buf, b.len / 4, scale));
    PyBuffer_Release(&b);
    return PyErr_Occurred() ? NULL : Py_BuildValue("ff", scale[0], scale[1]);
}

static isize scratch_for_quantiles(isize frames, isize size) {
    return frames * 4 * (size < 16 ? size : 16) + WIDEST;
}

static PyObject *quantile_bytes(PyObject *self, PyObject *args) {
    Py_buffer b[2];
    isize size;
    float least, range;
    if (!PyArg_ParseTuple(args, "y*nffw*", b, &size, &least, &range, b + 1)) return NULL;
    isize frames = size > 0 ? b[0].len / 4 / size : 0;
    RUN(frames > 0 && b[1].len == (8 + frames) * size, scratch_for_quantiles(frames, size),
        kernels->quantile_bytes(b[0].buf, frames, size, least, range, b[1].buf, scratch));
    return release(b, 2);
}

/* Kaldi's header of a compressed matrix. */
typedef struct {
    float extent[2]; /* the least value, and the range */
    int32_t rows, columns;
} Compressed;

/* Compress each utterance of a batch as Kaldi does. Return whether all the values were finite. */
static int compress_each(const float *in, const Batch *batch, isize size, uint8_t *out, void *scratch) {
    for (isize n = 0; n < batch->count; n++) {
        isize rows = batch->offsets[n + 1] - batch->offsets[n];
        Compressed header = {{0}, (int32_t)rows, (int32_t)size};
        kernels->extent(in, rows * size, header.extent);
        if (!__builtin_isfinite(header.extent[1])) return 0;
        memcpy(out, &header, sizeof header);
        out += sizeof header;
        kernels->quantile_bytes(in, rows, size, header.extent[0], header.extent[1], out, scratch);
        in += rows * size, out += (8 + rows) * size;
    }
    return 1;
}

static PyObject *compressed_matrices(PyObject *self, PyObject *args) {
    Py_buffer b[3];
    Batch batch;
    isize size;
    int is_finite = 0;
    if (!PyArg_ParseTuple(args, "y*ny*w*", b, &size, b + 1, b + 2)) return NULL;
    isize rows = within(size, 1) ? b[0].len / (4 * size) : 0;
    RUN(fill_batch(&batch, b[1].buf, b[1].len, rows) && within(batch.longest, 1) &&
            b[2].len == batch.count * ((isize)sizeof(Compressed) + 8 * size) + rows * size,
        scratch_for_quantiles(batch.longest, size),
        is_finite = compress_each(b[0].buf, &batch, size, b[2].buf, scratch));
    for (int i = 0; i < 3; i++) PyBuffer_Release(b + i);
    return PyErr_Occurred() ? NULL : PyBool_FromLong(is_finite);
}

static PyObject *checksum(PyObject *self, PyObject *args) {
    Py_buffer b;
    int big_endian;
    uint32_t carry;
    if (!PyArg_ParseTuple(args, "y*pI", &b, &big_endian, &carry)) return NULL;
    RUN(b.len % 2 == 0, 0, carry = kernels->checksum(b.buf, b.len / 2, big_endian, carry));
    PyBuffer_Release(&b);
    return PyErr_Occurred() ? NULL : PyLong_FromUnsignedLong(carry);
}

static PyObject *resample(PyObject *self, PyObject *args) {
    Py_buffer b[4];
    Frames f = {0};
    Matrix matrix;
    if (!PyArg_ParseTuple(args, "y*pnny*y*w*", b, &f.is_int16, &f.length, &f.shift, b + 1, b + 2, b + 3))
        return NULL;
    RUN(fill_samples(&f, b) && fill_matrix(&matrix, b + 1, 4, f.length) &&
            within(matrix.rows, WIDEST / 4) && b[3].len == f.count * matrix.rows * 4,
        (f.length + matrix.rows) * WIDEST, kernels->resample(&f, &matrix, b[3].buf, scratch));
    return release(b, 4);
}

static PyObject *nccf(PyObject *self, PyObject *args) {
    Py_buffer b[3];
    Frames f = {0};
    isize window, first_lag, lags;
    if (!PyArg_ParseTuple(args, "y*nnnny*w*", b, &f.shift, &window, &first_lag, &lags, b + 1, b + 2))
        return NULL;
    int valid = within(window, LAGS_TOGETHER) && within(first_lag, 0) && within(lags, 1);
    f.length = valid ? window + first_lag + lags - 1 : 0;
    RUN(fill_samples(&f, b) && b[1].len == f.count * 8 && b[2].len == 2 * lags * f.count * 8,
        (f.length + LAGS_TOGETHER + 2 * lags) * WIDEST,
        kernels->nccf(&f, window, first_lag, b[1].buf, b[2].buf, scratch));
    return release(b, 3);
}

static PyObject *lag_costs(PyObject *self, PyObject *args) {
    Py_buffer b[6];
    Matrix matrix;
    isize columns;
    if (!PyArg_ParseTuple(args, "y*y*y*y*y*nw*", b, b + 1, b + 2, b + 3, b + 4, &columns, b + 5)) return NULL;
    isize frames = within(columns, 1) ? b[4].len / (8 * columns) : 0;
    RUN(frames > 0 && fill_matrix(&matrix, b, 4, columns) && within(matrix.rows, WIDEST / 4) &&
            b[3].len == matrix.rows * 4 && b[2].len == columns * b[3].len && b[5].len == frames * b[3].len,
        columns * WIDEST,
        kernels->lag_costs(&matrix, b[2].buf, b[3].buf, b[4].buf, columns, frames, b[5].buf, scratch));
    return release(b, 6);
}

static PyObject *viterbi(PyObject *self, PyObject *args) {
    Py_buffer b[2];
    isize states;
    float penalty;
    if (!PyArg_ParseTuple(args, "y*nfw*", b, &states, &penalty, b + 1)) return NULL;
    RUN(within(states, WIDEST / 4) && b[1].len == b[0].len + 4 * states, 16 * (states + STRETCH),
        kernels->viterbi(b[0].buf, b[0].len / (4 * states), states, penalty, b[1].buf, scratch));
    return release(b, 2);
}

static PyObject *trace_back(PyObject *self, PyObject *args) {
    Py_buffer b[2];
    isize states;
    float penalty;
    if (!PyArg_ParseTuple(args, "y*nfw*", b, &states, &penalty, b + 1)) return NULL;
    int32_t *path = b[1].buf;
    isize frames = b[1].len / 4 - 1;
    RUN(within(states, WIDEST / 4) && frames >= 0 && b[0].len == b[1].len * states &&
            0 <= path[frames] && path[frames] < states,
        8 * (states + STRETCH), kernels->trace_back(b[0].buf, frames, states, penalty, path, scratch));
    return release(b, 2);
}

static PyObject *decode_flac(PyObject *self, PyObject *args) {
    Py_buffer b[2];
    FlacStream stream;
    FlacRun run = {0};
    if (!PyArg_ParseTuple(args, "y*inw*", b, &stream.channels, &stream.longest_frame, b + 1)) return NULL;
    RUN((stream.channels == 1 || stream.channels == 2) && within(stream.longest_frame, 1),
        flac_row(&stream) * WIDEST,
        run = kernels->decode_flac(&stream, b[0].buf, b[0].len, b[1].buf,
                                   b[1].len / (2 * stream.channels), scratch));
    PyBuffer_Release(b), PyBuffer_Release(b + 1);
    return PyErr_Occurred() ? NULL : Py_BuildValue("Lnn", (long long)run.first, run.samples, run.bytes);
}

static PyObject *channel_mean(PyObject *self, PyObject *args) {
    Py_buffer b[2];
    isize channels;
    int is_int16, truncates;
    if (!PyArg_ParseTuple(args, "y*pnpw*", b, &is_int16, &channels, &truncates, b + 1)) return NULL;
    isize count = b[1].len / (is_int16 && truncates ? 2 : 4);
    RUN(within(channels, 1) && b[0].len == count * channels * (is_int16 ? 2 : 4), 0,
        kernels->channel_mean(b[0].buf, is_int16, count, channels, truncates, b[1].buf));
    return release(b, 2);
}

static PyObject *available(PyObject *self, PyObject *unused) {
    PyObject *names = PyTuple_New(variant_count);
    for (int i = 0; names && i < variant_count; i++)
        PyTuple_SetItem(names, i, PyUnicode_FromString(variants[i].name));
    return names;
}

static PyObject *use(PyObject *self, PyObject *name) {
    for (int i = 0; i < variant_count; i++)
        if (PyUnicode_Check(name) && !PyUnicode_CompareWithASCIIString(name, variants[i].name)) {
            kernels = variants[i].kernels;
            Py_RETURN_NONE;
        }
    return PyErr_Format(PyExc_ValueError, "this processor cannot run %R", name);
}

static void offer(const char *name, const Kernels *offered) {
    variants[variant_count].name = name;
    variants[variant_count++].kernels = offered;
}

#define METHOD(name) {#name, name, METH_VARARGS, NULL}
static PyMethodDef methods[] = {
    METHOD(energy), METHOD(autocorrelation), METHOD(spectrum), METHOD(map),
    METHOD(deltas), METHOD(compression),     METHOD(quantise), METHOD(checksum),
    METHOD(frames_of), METHOD(extent),        METHOD(quantile_bytes), METHOD(resample),
    METHOD(nccf),   METHOD(lag_costs),       METHOD(viterbi),  METHOD(trace_back),
    METHOD(decode_flac), METHOD(channel_mean), METHOD(compressed_matrices),
    {"available", available, METH_NOARGS, "The instruction sets that run here, best first."},
    {"use", use, METH_O, "Switch to an instruction set."},
    {NULL},
};

PyMODINIT_FUNC PyInit__core(void) {
    static PyModuleDef module = {PyModuleDef_HEAD_INIT, "_core", NULL, -1, methods};
    variant_count = 0;
#ifdef __x86_64__
#define HAS __builtin_cpu_supports
    /* Every processor that has BMI and BMI2 has lzcnt too. */
    int has_bit_instructions = HAS("bmi") && HAS("bmi2");
    if (has_bit_instructions && HAS("avx512f") && HAS("avx512dq") && HAS("avx512bw") &&
        HAS("avx512vl"))
        offer("avx512", &kernels_avx512);
    if (has_bit_instructions && HAS("avx2") && HAS("fma")) offer("avx2", &kernels_avx2);
#endif
    offer("baseline", &kernels_baseline);
    kernels = variants[0].kernels;
    return PyModule_Create(&module);
}
