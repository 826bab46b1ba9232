/* A libFuzzer target for the FLAC decoder; scripts/fuzz.sh builds and runs it.
 *
 * An input is a byte of flags, two bytes for the longest frame, two for the room, and then frames.
 * Every buffer has exactly the size that the decoder is promised, so the sanitizers see any overrun. */
#include <stdlib.h>

#define VECTOR_BYTES 32
#define BITS 32
#define FMA32(a, b, c) ((a) * (b) + (c))
#define SQRT32(x) (x) /* lanes.h needs these two, but the decoder does not */
#include "core.h"
#include "macros.h"
#include "lanes.h"
#include "flac.h"

enum { IS_STEREO = 1, MENDS_CRCS = 2, PREFIX = 5 };

/* Make the last `width` bits of the bytes their CRC. */
static void set_crc(uint8_t *bytes, isize count, int width, unsigned polynomial) {
    unsigned crc = 0;
    if (count < width / 8) return;
    for (isize i = 0; i < count - width / 8; i++) {
        crc ^= (unsigned)bytes[i] << (width - 8);
        for (int bit = 0; bit < 8; bit++) crc = crc << 1 ^ (crc >> (width - 1) ? polynomial : 0);
    }
    if (width == 16) bytes[count - 2] = (uint8_t)(crc >> 8);
    bytes[count - 1] = (uint8_t)crc;
}

/* A mutation hardly ever keeps the CRCs right. So put right ones where the parser looks for them. */
static void mend_crcs(const FlacStream *stream, uint8_t *data, isize size) {
    size_t row = (size_t)stream->longest_frame * sizeof(int32_t);
    Subframe subframes[2] = {{.values = malloc(row)}, {.values = malloc(row)}};
    FlacHeader header;
    for (BitReader in = {data, size, 0}; !is_past_end(&in);) {
        BitReader ahead = in;
        isize start = in.at / 8;
        read_header(&ahead, stream, &header);
        set_crc(data + start, MIN(ahead.at / 8, size) - start, 8, 0x107);
        ahead = in;
        read_frame(&ahead, stream, &header, subframes);
        set_crc(data + start, MIN(ahead.at / 8, size) - start, 16, 0x18005);
        if (!read_frame(&in, stream, &header, subframes)) break;
    }
    free(subframes[0].values), free(subframes[1].values);
}

/* The frames that were accepted must give the same samples one by one, with 64-bit sums. */
static void check_samples(const FlacStream *stream, BitReader in, const int16_t *out, int32_t *rows) {
    int16_t *expected = malloc((size_t)stream->longest_frame * 4);
    while (in.at < 8 * in.size) {
        Subframe subframes[2] = {{.values = rows}, {.values = rows + flac_row(stream)}};
        FlacHeader header;
        if (!read_frame(&in, stream, &header, subframes)) abort();
        for (Subframe *it = subframes; it < subframes + stream->channels; it++) {
            predict_alone(it, header.length);
            for (isize n = 0; n < header.length; n++) it->values[n] = unfolded(it->values[n]);
        }
        isize count = header.length * stream->channels;
        if (!write_frame(&header, subframes, expected) || memcmp(out, expected, (size_t)count * 2)) abort();
        out += count;
    }
    free(expected);
}

int LLVMFuzzerTestOneInput(const uint8_t *input, size_t input_size) {
    if (input_size < PREFIX) return 0;
    FlacStream stream = {1 + (input[0] & IS_STEREO), MAX(1, input[1] << 8 | input[2])};
    isize room = input[3] << 8 | input[4], size = (isize)input_size - PREFIX;
    uint8_t *data = memcpy(malloc((size_t)size), input + PREFIX, (size_t)size);
    int16_t *out = malloc((size_t)(room * stream.channels * 2));
    void *scratch = malloc((size_t)flac_row(&stream) * VECTOR_BYTES);
    if (input[0] & MENDS_CRCS) mend_crcs(&stream, data, size);

    FlacRun run = decode_flac(&stream, data, size, out, room, scratch);
    if (run.samples > room || run.bytes > size || !run.samples != !run.bytes) abort();
    check_samples(&stream, (BitReader){data, run.bytes, 0}, out, scratch);
    free(data), free(out), free(scratch);
    return 0;
}
