id: mimopilot_channel_estimator
label: Channel Estimator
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
- id: estimator
  label: Estimator
  dtype: raw
  default: '''mmse'''
  options: ['''mvu''', '''mmse''', '''tracking''', '''first_order''', '''sparse''', '''perfect''']
  option_labels: [MVU (least squares), MMSE, Tracking, First-order tracking, Sparse (a few paths), Perfect]
- id: drift
  label: Drift
  dtype: real
  default: '0.01'
  hide: part

inputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_rx }
- label: channel
  domain: stream
  dtype: complex
  hide: ${ estimator != 'perfect' }

outputs:
- label: estimate
  domain: stream
  dtype: complex
- id: csi
  domain: message
  optional: true

asserts:
- ${ frame_format.pilot_length == link.pilot_length }
- ${ len(() if link.freq_cov is None else link.freq_cov) == len(frame_format.ofdm.subcarriers if frame_format.ofdm else ()) }
- ${ estimator != 'mvu' or link.pilot_length >= link.n_tx }
- ${ estimator != 'sparse' or not frame_format.ofdm }
# ./dev generate writes the remaining asserts from the declarations of the options.
- ${ not isinstance(estimator, str) or estimator in ('mvu', 'mmse', 'tracking', 'first_order', 'sparse', 'perfect') }
- ${ 0 <= drift <= 1 }

templates:
  imports: from gnuradio import mimopilot
  make: |-
    mimopilot.channel_estimator(
        ${link},
        ${frame_format},
        estimator=${estimator},
        drift=${drift},
    )
  callbacks:
  - set_drift(${drift})

documentation: |-
  Estimates each frame's channel from the pilots that its tags name.

  MVU needs no channel statistics. MMSE uses those of the link. Tracking also uses earlier frames,
  finds the drift or the Doppler, predicts, and notices jumps. Perfect passes on the true channel
  of a MIMO Channel, as a bound. It cannot see ahead, so its forecast is that channel too.
  Sparse is for a few paths from a linear array, and needs a flat link.

  Drift is how far the channel is assumed to move in a frame, which the feedback counts as error.
  For tracking it is only a first guess.

  The estimate port gives each matrix row by row, and zeros for a frame without usable pilots. The
  csi messages go to a Pilot Designer or a ZF Precoder.

  In Estimator you can also type a class of your own, such as mine.MyClass, from an Import or a
  Python Module block.

file_format: 1
