# HiFi-GAN's log-mel at 22,050 Hz, 80 values
method: fbank
sample_rate: 22050
frame_samples: 1024
shift_samples: 256
padding: half-overlap
sample_scale: 1
preemphasis: 0
window: hann
periodic_window: true
fft_size: frame
filter_layout: librosa
mel_scale: slaney
equal_area: true
num_filters: 80
high_hz: 8000
power_offset: 1.0e-09
log_floor: 1.0e-05
