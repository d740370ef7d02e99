id: mimopilot_air_channel
label: Air Channel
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
- id: cfo
  label: Carrier Offset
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
- id: radio
  label: Radio
  dtype: enum
  default: '''none'''
  options: ['''none''', '''b210''', '''pluto''', '''hackrf''']
  option_labels: [Ideal, USRP B210, ADALM-Pluto, HackRF One]
- id: full_scale
  label: Full Scale
  dtype: raw
  default: None
  hide: ${ 'part' if full_scale is None else 'none' }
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
- id: crystal_ppm
  label: Crystal Error (ppm)
  category: Impairments
  dtype: raw
  default: None
  hide: ${ 'part' if crystal_ppm is None else 'none' }
- id: warmup_ppm
  label: Warm-up Drift (ppm)
  category: Impairments
  dtype: raw
  default: None
  hide: ${ 'part' if warmup_ppm is None else 'none' }
- id: phase_noise_deg
  label: Phase Noise (degrees RMS)
  category: Impairments
  dtype: raw
  default: None
  hide: ${ 'part' if phase_noise_deg is None else 'none' }
- id: leakage_db
  label: LO Leakage (dB)
  category: Impairments
  dtype: raw
  default: None
  hide: ${ 'part' if leakage_db is None else 'none' }
- id: dc_db
  label: DC Offset (dB)
  category: Impairments
  dtype: raw
  default: None
  hide: ${ 'part' if dc_db is None else 'none' }
- id: wander
  label: DC and Leakage Wander
  category: Impairments
  dtype: raw
  default: None
  hide: ${ 'part' if wander is None else 'none' }
- id: tx_image_db
  label: TX IQ Image (dB)
  category: Impairments
  dtype: raw
  default: None
  hide: ${ 'part' if tx_image_db is None else 'none' }
- id: rx_image_db
  label: RX IQ Image (dB)
  category: Impairments
  dtype: raw
  default: None
  hide: ${ 'part' if rx_image_db is None else 'none' }
- id: droop_db
  label: Filter Droop (dB)
  category: Impairments
  dtype: raw
  default: None
  hide: ${ 'part' if droop_db is None else 'none' }
- id: pa_backoff_db
  label: Amplifier Back-off (dB)
  category: Impairments
  dtype: raw
  default: None
  hide: ${ 'part' if pa_backoff_db is None else 'none' }
- id: skew
  label: Antenna Skew (samples)
  category: Impairments
  dtype: raw
  default: None
  hide: ${ 'part' if skew is None else 'none' }
- id: spur_db
  label: Spur (dB)
  category: Impairments
  dtype: raw
  default: None
  hide: ${ 'part' if spur_db is None else 'none' }
- id: spur_frequency
  label: Spur Frequency (cycles/sample)
  category: Impairments
  dtype: raw
  default: None
  hide: ${ 'part' if spur_frequency is None else 'none' }
- id: adc_bits
  label: ADC Bits
  category: Impairments
  dtype: raw
  default: None
  hide: ${ 'part' if adc_bits is None else 'none' }
- id: adc_level_db
  label: ADC Level (dBFS)
  category: Impairments
  dtype: raw
  default: None
  hide: ${ 'part' if adc_level_db is None else 'none' }
- id: delays
  label: Path Delays (samples)
  category: Advanced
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
- ${ len(() if link.freq_cov is None else link.freq_cov) == len(frame_format.ofdm.subcarriers if frame_format.ofdm else ()) }
- ${ delays is None or frame_format.ofdm is not None }
- ${ not frame_format.own_frame_csi }
- ${ abs(cfo) <= (4 if frame_format.ofdm else 0.25) }
- ${ doppler is None or speed_kmh is None }
- ${ fading == "'block'" or (channels is None and (doppler, speed_kmh) != (None, None)) }
- ${ doppler is None or 0 <= doppler and (doppler <= 0.5 or fading != "'block'") }
- ${ speed_kmh is None or 0 <= speed_kmh / 3.6 / 299792458 * carrier_hz * frame_format.length * (frame_format.ofdm.fft_size + frame_format.ofdm.cyclic_prefix if frame_format.ofdm else 2) <= (0.5 if fading == "'block'" else frame_format.length / 4) * sample_rate }
# ./dev generate writes the remaining asserts from the declarations of the options.
- ${ full_scale is None or 1e-12 <= full_scale <= 1e15 }
- ${ 0 <= delay <= 1e7 }
- ${ -200 <= clock_ppm <= 200 }
- ${ 0 <= drift <= 1 }
- ${ 0 <= seed <= 9223372036854775807 }
- ${ 1 <= sample_rate <= 1e10 }
- ${ 1 <= carrier_hz <= 1e12 }
- ${ rice_db is None or -150 <= rice_db <= 150 }
- ${ los_angle is None or -180 <= los_angle <= 180 }
- ${ path_count is None or path_count in range(1, 129) }
- ${ crystal_ppm is None or -100 <= crystal_ppm <= 100 }
- ${ warmup_ppm is None or -200 <= warmup_ppm <= 200 }
- ${ phase_noise_deg is None or 0 <= phase_noise_deg <= 90 }
- ${ leakage_db is None or -150 <= leakage_db <= 40 }
- ${ dc_db is None or -150 <= dc_db <= 40 }
- ${ wander is None or 0 <= wander <= 1 }
- ${ tx_image_db is None or -150 <= tx_image_db <= 0 }
- ${ rx_image_db is None or -150 <= rx_image_db <= 0 }
- ${ droop_db is None or 0 <= droop_db <= 6 }
- ${ pa_backoff_db is None or -20 <= pa_backoff_db <= 60 }
- ${ skew is None or -2 <= skew <= 2 }
- ${ spur_db is None or -150 <= spur_db <= 40 }
- ${ spur_frequency is None or -0.5 <= spur_frequency <= 0.5 }
- ${ adc_bits is None or adc_bits in range(0, 25) }
- ${ adc_level_db is None or -100 <= adc_level_db <= 20 }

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
        sample_rate=${sample_rate},
        carrier_hz=${carrier_hz},
        doppler=${doppler},
        speed_kmh=${speed_kmh},
        rice_db=${rice_db},
        los_angle=${los_angle},
        fading=${fading},
        path_count=${path_count},
        radio=${radio},
        crystal_ppm=${crystal_ppm},
        warmup_ppm=${warmup_ppm},
        phase_noise_deg=${phase_noise_deg},
        leakage_db=${leakage_db},
        dc_db=${dc_db},
        wander=${wander},
        tx_image_db=${tx_image_db},
        rx_image_db=${rx_image_db},
        droop_db=${droop_db},
        pa_backoff_db=${pa_backoff_db},
        skew=${skew},
        spur_db=${spur_db},
        spur_frequency=${spur_frequency},
        adc_bits=${adc_bits},
        adc_level_db=${adc_level_db},
        delays=${delays},
    )
  callbacks:
  - set_drift(${drift})
  - set_doppler(${doppler})
  - set_speed_kmh(${speed_kmh})

documentation: |-
  Stands in for the radios between a MIMO Transmitter and a MIMO Receiver: the fading and noise of
  a MIMO Channel, then a delay, a clock offset and a carrier offset. No tag gets through.

  Doppler or Speed chooses Clarke fading, and Rice Factor adds a line of sight, as in the MIMO
  Channel. Here a frame lasts as long as its burst, with the preamble and the header. With
  continuous Fading the channel moves from sample to sample, which suits any signal.

  Carrier Offset counts cycles per symbol, up to 0.25, or with OFDM subcarriers, up to 4.

  With OFDM each burst is convolved with its channel. Give the Path Delays that the link's
  frequency covariance was made from, and paths beyond the prefix then interfere as real ones do.

  Radio adds the flaws of a pair of such radios. A value under Impairments overrides the preset, and
  None keeps it. Powers are relative to the signal, and -150 dB is off. A Carrier Offset or Clock
  Offset of 0 leaves that offset to the crystals.

  Full Scale must be the transmitter's, so that its Data SNR is the one received. None takes it
  from the transmitter in this flowgraph, or else fits one that is left at its defaults.

file_format: 1
