id: mimopilot_transmitter
label: MIMO Transmitter
category: '[MIMO Pilots]/2. Transmitters and Receivers'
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
- id: mode
  label: Mode
  dtype: enum
  default: '''equalize'''
  options: ['''equalize''', '''precode''']
  option_labels: [Equalize, Precode]
- id: energy
  label: Pilot Energy
  dtype: real
  default: '100'
- id: snr_db
  label: Data SNR (dB)
  dtype: real
  default: '15'
- id: precoder
  label: Precoder
  dtype: raw
  default: '''power_limited'''
  options: ['''plain''', '''power_limited''', '''regularized''', '''eigen''']
  option_labels: [Plain, Power-limited, Regularized, Eigenbeams]
  hide: ${ 'none' if mode == "'precode'" else 'all' }
- id: pilots
  label: First Pilots
  category: Advanced
  dtype: raw
  default: None
  hide: part
- id: adaptive
  label: Adaptive
  dtype: bool
  default: 'True'
  hide: part
- id: full_scale
  label: Full Scale
  dtype: raw
  default: None
  hide: ${ 'part' if full_scale is None else 'none' }
- id: burst_tags
  label: Burst Tags
  category: Advanced
  dtype: bool
  default: 'False'
  hide: part
- id: radio
  label: Radio Follows
  dtype: enum
  default: None
  options: [None, 'True', 'False']
  option_labels: [Guess, 'Yes', 'No']
  hide: part
- id: link_id
  label: Link ID
  category: Advanced
  dtype: raw
  default: None
  hide: ${ 'part' if link_id is None else 'none' }

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ min(link.n_tx, link.n_rx) if "precode" in mode else link.n_tx }
- id: feedback
  domain: message
  optional: true

outputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_tx }

asserts:
- ${ frame_format.pilot_length == link.pilot_length }
- ${ len(() if link.freq_cov is None else link.freq_cov) == len(frame_format.ofdm.subcarriers if frame_format.ofdm else ()) }
- ${ not frame_format.own_frame_csi }
- ${ "precode" not in mode or callable(precoder) or precoder == 'eigen' or link.n_tx >= link.n_rx }
# ./dev generate writes the remaining asserts from the declarations of the options.
- ${ energy > 0 }
- ${ -150 <= snr_db <= 150 }
- ${ not isinstance(precoder, str) or precoder in ('plain', 'power_limited', 'regularized', 'eigen') }
- ${ full_scale is None or 1e-12 <= full_scale <= 1e15 }
- ${ link_id is None or link_id in range(0, 16777216) }

templates:
  imports: from gnuradio import mimopilot
  make: |-
    mimopilot.transmitter(
        ${link},
        ${frame_format},
        mode=${mode},
        energy=${energy},
        snr_db=${snr_db},
        pilots=${pilots},
        adaptive=${adaptive},
        precoder=${precoder},
        full_scale=${full_scale},
        burst_tags=${burst_tags},
        radio=${radio},
        link_id=${link_id},
    )
  callbacks:
  - set_snr_db(${snr_db})

documentation: |-
  Everything from unit-power symbols to a radio's samples: precoder, pilots, preamble, header and
  pulse shaping. It gives two samples per symbol on a flat link, and never a magnitude above 1.
  Connect each port to a channel of one UHD sink. Soapy's sinks have one channel, except the Custom
  Sink, with two.

  The MIMO Receiver needs the same Link, Frame Format, Mode, Pilot Energy, Data SNR and First
  Pilots. Connect its feedback here, directly or through ZeroMQ message blocks.

  The Precoder Eigenbeams sends along the channel's strongest directions, and suits any antenna
  counts. Give both ends the Mode Precode, and the receiver the Pilot Objective Eigen precoder.

  Full Scale is the symbol magnitude that may fill the DAC. None derives it from the energy and
  the SNR. A burst that needs more is scaled down whole, and its header says so.

  While it waits for feedback or symbols, it sends zeros if a radio or a Throttle takes its samples.
  It guesses that from the names of the blocks, unless you set Radio Follows.
  With Burst Tags it pauses instead, and marks each run of bursts with tx_sob and tx_eob. Only a
  UHD sink reads those, and it does not align several channels after a pause.

  In Precoder you can also type a class of your own, such as mine.MyClass, from an Import or a
  Python Module block.

file_format: 1
