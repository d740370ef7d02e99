id: mimopilot_mimo_channel
label: MIMO Channel
category: '[MIMO Pilots]/3. Simulation'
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
- id: drift
  label: Drift
  dtype: real
  default: '0.01'
- id: drift_model
  label: Drift Model
  category: Advanced
  dtype: enum
  default: '''stationary'''
  options: ['''stationary''', '''random_walk''', '''independent''']
  option_labels: [Stationary, Random walk, Independent]
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: channels
  label: Replay Channels
  category: Advanced
  dtype: raw
  default: None
  hide: part
- id: channel_output
  label: True Channel Output
  dtype: bool
  default: 'True'
  hide: part
- id: noise
  label: Replay Noise
  category: Advanced
  dtype: raw
  default: None
  hide: part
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
- id: doppler
  label: Doppler (cycles/frame)
  dtype: raw
  default: None
  hide: ${ 'part' if doppler is None else 'none' }
- id: speed_kmh
  label: Speed (km/h)
  dtype: raw
  default: None
  hide: ${ 'part' if speed_kmh is None else 'none' }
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
- id: fading
  label: Fading
  dtype: enum
  default: '''block'''
  options: ['''block''', '''continuous''']
  option_labels: [Block (still within a frame), Continuous]
  hide: part
- id: path_count
  label: Paths
  category: Advanced
  dtype: raw
  default: None
  hide: ${ 'part' if path_count is None else 'none' }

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
- label: channel
  domain: stream
  dtype: complex
  hide: ${ not channel_output }

asserts:
- ${ frame_format.pilot_length == link.pilot_length }
- ${ len(() if link.freq_cov is None else link.freq_cov) == len(frame_format.ofdm.subcarriers if frame_format.ofdm else ()) }
- ${ not (frame_format.own_frame_csi and frame_format.ofdm) }
- ${ doppler is None or speed_kmh is None }
- ${ fading == "'block'" or (channels is None and (doppler, speed_kmh) != (None, None)) }
- ${ doppler is None or 0 <= doppler and (doppler <= 0.5 or fading != "'block'") }
- ${ speed_kmh is None or 0 <= speed_kmh / 3.6 / 299792458 * carrier_hz * frame_format.length * (frame_format.ofdm.fft_size + frame_format.ofdm.cyclic_prefix if frame_format.ofdm else 1) <= (0.5 if fading == "'block'" else frame_format.length / 4) * sample_rate }
# ./dev generate writes the remaining asserts from the declarations of the options.
- ${ 0 <= drift <= 1 }
- ${ 0 <= seed <= 9223372036854775807 }
- ${ 1 <= sample_rate <= 1e10 }
- ${ 1 <= carrier_hz <= 1e12 }
- ${ rice_db is None or -150 <= rice_db <= 150 }
- ${ los_angle is None or -180 <= los_angle <= 180 }
- ${ path_count is None or path_count in range(1, 129) }

templates:
  imports: from gnuradio import mimopilot
  make: |-
    mimopilot.mimo_channel(
        ${link},
        ${frame_format},
        drift=${drift},
        drift_model=${drift_model},
        seed=${seed},
        channels=${channels},
        channel_output=${channel_output},
        noise=${noise},
        sample_rate=${sample_rate},
        carrier_hz=${carrier_hz},
        doppler=${doppler},
        speed_kmh=${speed_kmh},
        rice_db=${rice_db},
        los_angle=${los_angle},
        fading=${fading},
        path_count=${path_count},
    )
  callbacks:
  - set_drift(${drift})
  - set_doppler(${doppler})
  - set_speed_kmh(${speed_kmh})

documentation: |-
  Simulates the link: a fading channel, and noise that is coloured in space and time
  and runs on across frames.

  Drift is the size of the channel's step per frame, relative to the channel. A random walk is the
  paper's model, and gains power for ever.

  Doppler, the largest shift in cycles per frame up to 0.5, chooses Clarke fading in place of the
  drift. Speed gives it instead, with Sample Rate and Carrier. Leave the other one at None. Either
  may change while the flowgraph runs, without a jump in the channel. Continuous Fading moves it
  within each frame too, and allows up to a quarter of a cycle per symbol.

  Rice Factor gives a line of sight that part of the link's power; the other blocks are not told of
  it. Its shift is the Doppler times the cosine of Line of Sight Angle. None means 45 degrees, or 90
  if the link has a mean, which then stays still.

  Replay Channels, such as mimopilot.load_matrix("file.npy") of shape (frames, n_rx, n_tx), and
  Replay Noise, of shape (n_rx, samples), take the place of what would be drawn.

  The channel port gives each frame's true matrix, row by row, for a Link Monitor.

  With OFDM each of the K subcarriers has a matrix. Replay Channels then has the shape
  (frames, K, n_rx, n_tx), and Replay Noise is in time, so that each subcarrier gets its part.

file_format: 1
