id: mimopilot_zf_receiver
label: ZF Receiver
category: '[MIMO Pilots]/5. Parts of the Loop'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
- id: frame_format
  label: Frame Format
  dtype: raw
  default: frame_format
  hide: part

inputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_rx }
- label: estimate
  domain: stream
  dtype: complex

outputs:
- label: out
  domain: stream
  dtype: complex
  multiplicity: ${ min(link.n_tx, link.n_rx) }

asserts:
- ${ frame_format.pilot_length == link.pilot_length }
- ${ len(() if link.freq_cov is None else link.freq_cov) == len(frame_format.ofdm.subcarriers if frame_format.ofdm else ()) }

templates:
  imports: from gnuradio import mimopilot
  make: |-
    mimopilot.zf_receiver(
        ${link},
        ${frame_format},
    )

documentation: |-
  The far end of a ZF Precoder. It takes the data out of each frame, and undoes the gain and phase
  that remain on each antenna, so the outputs are unit-power symbols.

  Connect the same antennas as to the Channel Estimator, and its estimate.

file_format: 1
