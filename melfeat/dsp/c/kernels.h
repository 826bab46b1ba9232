/* Every kernel, for the vector width of the isa_*.c that includes this file.
 *
 * Lanes never mix, and the build forbids the compiler to fuse operations itself: each fused
 * multiply-add is spelt mad(). So a frame's result depends neither on its neighbours nor on the
 * vector width, and all processors that have FMA agree to the bit. */
#include "macros.h"

#define BITS 64
#include "lanes.h"
#undef BITS

#define BITS 32
#include "lanes.h"
#include "widening.h"
#include "frames.h"
#include "fft.h"
#include "spectrum.h"
#include "quantiles.h"
#include "resampling.h"
#include "pitch.h"
#include "viterbi.h"
#include "flac.h"
#undef BITS

#define BITS 64
#include "frames.h"
#include "fft.h"
#include "spectrum.h"
#include "autocorrelation.h"
#include "elementary.h"
#include "prediction.h"
#include "line_spectrum.h"
#include "rows.h"
#include "channels.h"
#include "maps.h"

const Kernels KERNELS = {
    energy32, autocorrelation, spectrum32, spectrum64, map,            frames_of,
    deltas,   compression,     quantise,   extent,     quantile_bytes, checksum,
    resample, nccf,            lag_costs,  viterbi,    trace_back,     decode_flac,
    channel_mean,
};
