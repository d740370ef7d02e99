id: mimopilot_ofdm
label: OFDM Grid
category: '[MIMO Pilots]/1. Link Variables'
flags: [show_id, python]

parameters:
- id: fft_size
  label: FFT Size
  dtype: int
  default: '64'
- id: cyclic_prefix
  label: Cyclic Prefix (samples)
  dtype: int
  default: '16'
- id: subcarriers
  label: Subcarriers
  dtype: raw
  default: None
  hide: part

value: ${ mimopilot.Ofdm(fft_size, cyclic_prefix, subcarriers) }

templates:
  imports: from gnuradio import mimopilot
  var_make: |-
    self.${id} = ${id} = mimopilot.Ofdm(
        fft_size=${fft_size},
        cyclic_prefix=${cyclic_prefix},
        subcarriers=${subcarriers},
    )

documentation: |-
  Makes a link wideband. Give this block the ID "grid". Then set the Frame Format's OFDM Grid to
  grid, and the Link's Frequency Covariance to grid.freq_cov(). That suits any channel that fits
  in the prefix. grid.freq_cov(delays, powers) describes known paths, with delays in samples.

  FFT Size is from 16 to 4096. Subcarriers lists the signed indices in use. None means -26 to 26
  without 0 for an FFT Size of 64, and the same part of any other size.

file_format: 1
