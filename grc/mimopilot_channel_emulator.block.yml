id: mimopilot_channel_emulator
label: Channel Emulator
category: '[MIMO Pilots]/3. Simulation'
flags: [python]

# ./dev generate writes the parameters and the call from the declarations of the options.
parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
- id: speed_kmh
  label: Speed (km/h)
  dtype: real
  default: '3'
- id: profile
  label: Delay Profile
  dtype: enum
  default: None
  options: [None, '''exponential''', '''tdl-a''', '''tdl-b''', '''tdl-c''', '''tdl-d''', '''tdl-e''', '''epa''', '''eva''', '''etu''']
  option_labels: [Default, EXPONENTIAL, TDL-A, TDL-B, TDL-C, TDL-D, TDL-E, EPA, EVA, ETU]
- id: noise_db
  label: Noise (dB)
  dtype: real
  default: '0'
- id: sample_rate
  label: Sample Rate (Hz)
  dtype: real
  default: 1e6
  hide: part
- id: carrier_hz
  label: Carrier (Hz)
  dtype: real
  default: 2.45e9
  hide: part
- id: delay_spread
  label: Delay Spread (samples)
  dtype: raw
  default: None
  hide: ${ 'part' if delay_spread is None else 'none' }
- id: delays
  label: Path Delays (samples)
  dtype: raw
  default: None
  hide: part
- id: powers
  label: Path Powers
  dtype: raw
  default: None
  hide: part
- id: rice_db
  label: Rice Factor (dB)
  category: Advanced
  dtype: raw
  default: None
  hide: ${ 'part' if rice_db is None else 'none' }
- id: los_angle
  label: Line of Sight Angle (degrees)
  category: Advanced
  dtype: raw
  default: None
  hide: ${ 'part' if los_angle is None else 'none' }
- id: seed
  label: Seed
  dtype: int
  default: '0'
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
- ${ link.freq_cov is None }
- ${ delays is not None or powers is None }
- ${ delays is None or (delay_spread is None and profile == 'None') }
- ${ 0 <= speed_kmh / 3.6 / 299792458 * carrier_hz <= 0.01 * sample_rate }
# ./dev generate writes the remaining asserts from the declarations of the options.
- ${ 1 <= sample_rate <= 1e10 }
- ${ 1 <= carrier_hz <= 1e12 }
- ${ delay_spread is None or 0 <= delay_spread <= 1024 }
- ${ -150 <= noise_db <= 150 }
- ${ rice_db is None or -150 <= rice_db <= 150 }
- ${ los_angle is None or -180 <= los_angle <= 180 }
- ${ 0 <= seed <= 9223372036854775807 }

templates:
  imports: from gnuradio import mimopilot
  make: |-
    mimopilot.channel_emulator(
        ${link},
        sample_rate=${sample_rate},
        carrier_hz=${carrier_hz},
        speed_kmh=${speed_kmh},
        profile=${profile},
        delay_spread=${delay_spread},
        delays=${delays},
        powers=${powers},
        noise_db=${noise_db},
        rice_db=${rice_db},
        los_angle=${los_angle},
        seed=${seed},
    )
  callbacks:
  - set_speed_kmh(${speed_kmh})
  - set_noise_db(${noise_db})

documentation: |-
  A MIMO channel for any samples. Every path fades from sample to sample, with Clarke's spectrum at
  this Speed, Carrier and Sample Rate. It knows nothing of frames, and passes tags on.

  Link must be flat. It gives the correlation of the antennas, the mean, and the noise, whose power
  Noise raises or lowers. With a default Link, 0 dB is the power 1, as strong as a unit signal, and
  -150 dB adds none. Speed and Noise may change while the flowgraph runs.

  Choose a Delay Profile, a Delay Spread or both, or else give Path Delays and Path Powers. Without
  any there is one path. Delays that are not whole samples add 12 samples to every path.

file_format: 1
