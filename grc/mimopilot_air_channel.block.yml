id: mimopilot_air_channel
label: Air Channel
category: '[MIMO Pilots]/Simulation'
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
- id: full_scale
  label: Full Scale
  dtype: real
  default: '14.06'
- id: cfo
  label: Carrier Offset (cycles/symbol)
  dtype: real
  default: '0'
- id: delay
  label: Delay (samples)
  dtype: real
  default: '0'
- id: clock_ppm
  label: Clock Offset (ppm)
  dtype: real
  default: '0'
- id: drift
  label: Drift
  dtype: real
  default: '0.01'
- id: drift_model
  label: Drift Model
  dtype: enum
  default: "'stationary'"
  options: ["'stationary'", "'random_walk'", "'independent'"]
  option_labels: [Stationary, Random walk, Independent]
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: channels
  label: Replay Channels
  dtype: raw
  default: None
  hide: part
- id: noise
  label: Replay Noise
  dtype: raw
  default: None
  hide: part

inputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_tx }

outputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_rx }

asserts:
- ${ frame_format.pilot_length == link.pilot_length }
- ${ not frame_format.own_frame_csi }
- ${ full_scale > 0 }
- ${ -0.025 <= cfo <= 0.025 }
- ${ 0 <= delay <= 1e7 }
- ${ -200 <= clock_ppm <= 200 }
- ${ 0 <= drift <= 1 }

templates:
  imports: from gnuradio import mimopilot
  make: |-
    mimopilot.air_channel(
        ${link},
        ${frame_format},
        full_scale=${full_scale},
        cfo=${cfo},
        delay=${delay},
        clock_ppm=${clock_ppm},
        drift=${drift},
        drift_model=${drift_model},
        seed=${seed},
        channels=${channels},
        noise=${noise},
    )
  callbacks:
  - set_drift(${drift})

documentation: |-
  Stands in for the radios between a MIMO Transmitter and a MIMO Receiver: the fading and noise of
  a MIMO Channel, then a delay, a clock offset and a carrier offset. No tag gets through.

  Set the same Full Scale here and in the transmitter, so that its Data SNR is the one received.
  The default fits a transmitter that is left at its own defaults.

file_format: 1
