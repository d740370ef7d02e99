id: mimopilot_link_learner
label: Link Learner
category: '[MIMO Pilots]/5. Parts of the Loop'
flags: [python]

# ./dev generate writes the parameters and the call from the declarations of the options.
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
- id: memory
  label: Memory (frames)
  dtype: int
  default: '200'
- id: period
  label: Period (frames)
  dtype: int
  default: '20'

inputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_rx }

outputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_rx }

asserts:
- ${ frame_format.pilot_length == link.pilot_length }
- ${ len(() if link.freq_cov is None else link.freq_cov) == len(frame_format.ofdm.subcarriers if frame_format.ofdm else ()) }
# ./dev generate writes the remaining asserts from the declarations of the options.
- ${ 2 <= memory <= 16777216 }
- ${ 1 <= period <= 2147483648 }

templates:
  imports: from gnuradio import mimopilot
  make: |-
    mimopilot.link_learner(
        ${link},
        ${frame_format},
        memory=${memory},
        period=${period},
    )

documentation: |-
  Learns the statistics while the link runs, starting from those of Link. It goes before the
  Channel Estimator and the Wiener Equalizer, which follow its mimo_link tags. The Pilot Designer
  follows the estimator.

  Once in every Period it fits the last Memory frames. It learns the noise only if the Frame
  Format has a Silent Length, and 16 is enough.

file_format: 1
