id: mimopilot_packet_transmitter
label: MIMO Packet Transmitter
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
- id: port
  label: Port
  dtype: enum
  default: '''pdus'''
  options: ['''pdus''', '''bytes''']
  option_labels: [PDUs, Byte stream]
- id: modulation
  label: Modulation
  dtype: enum
  default: '''auto'''
  options: ['''auto''', '''bpsk''', '''qpsk''', '''16qam''', '''64qam''', '''256qam''']
  option_labels: [Automatic, BPSK, QPSK, 16-QAM, 64-QAM, 256-QAM]
- id: code_rate
  label: Code Rate
  dtype: enum
  default: '''auto'''
  options: ['''auto''', '''1/2''', '''2/3''', '''3/4''', '''5/6''']
  option_labels: [Automatic, 1/2, 2/3, 3/4, 5/6]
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
- id: two_way
  label: Two-Way
  dtype: bool
  default: 'False'
- id: retries
  label: Retries
  category: Advanced
  dtype: int
  default: '8'
  hide: part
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
- id: link_id
  label: Link ID
  category: Advanced
  dtype: raw
  default: None
  hide: ${ 'part' if link_id is None else 'none' }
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
- id: code
  label: Code
  category: Advanced
  dtype: enum
  default: '''ldpc'''
  options: ['''ldpc''', '''convolutional''']
  option_labels: [LDPC, Convolutional]
  hide: part
- id: queue_seconds
  label: Queue Limit (s)
  category: Advanced
  dtype: raw
  default: None
  hide: ${ ('part' if queue_seconds is None else 'none') if port == "'pdus'" else 'all' }

inputs:
- label: in
  domain: stream
  dtype: byte
  hide: ${ "bytes" not in port }
- id: pdus
  domain: message
  optional: true
  hide: ${ "pdus" not in port }
- id: feedback
  domain: message
  optional: true
- id: carry
  domain: message
  hide: ${ not two_way }

outputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_tx }

asserts:
- ${ frame_format.pilot_length == link.pilot_length }
- ${ len(() if link.freq_cov is None else link.freq_cov) == len(frame_format.ofdm.subcarriers if frame_format.ofdm else ()) }
- ${ not frame_format.own_frame_csi }
- ${ not (two_way and (frame_format.lock_step or frame_format.max_in_flight)) }
- ${ "precode" not in mode or callable(precoder) or precoder == 'eigen' or link.n_tx >= link.n_rx }
# ./dev generate writes the remaining asserts from the declarations of the options.
- ${ 0 <= retries <= 1000 }
- ${ energy > 0 }
- ${ -150 <= snr_db <= 150 }
- ${ not isinstance(precoder, str) or precoder in ('plain', 'power_limited', 'regularized', 'eigen') }
- ${ link_id is None or link_id in range(0, 16777216) }
- ${ full_scale is None or 1e-12 <= full_scale <= 1e15 }
- ${ queue_seconds is None or 0.001 <= queue_seconds <= 3600 }

templates:
  imports: from gnuradio import mimopilot
  make: |-
    mimopilot.packet_transmitter(
        ${link},
        ${frame_format},
        modulation=${modulation},
        code_rate=${code_rate},
        retries=${retries},
        port=${port},
        mode=${mode},
        energy=${energy},
        snr_db=${snr_db},
        pilots=${pilots},
        adaptive=${adaptive},
        precoder=${precoder},
        link_id=${link_id},
        full_scale=${full_scale},
        burst_tags=${burst_tags},
        radio=${radio},
        code=${code},
        queue_seconds=${queue_seconds},
        two_way=${two_way},
    )
  callbacks:
  - set_snr_db(${snr_db})

documentation: |-
  A MIMO Transmitter for packets. It cuts them into frames, codes them, and sends lost pieces
  again. With nothing to send, it goes on sounding the channel.

  Port chooses PDUs of 1 to 65535 bytes, as from a Socket PDU block, or a byte stream. A stream
  holds its source back. The block ends once that source has, and all is acknowledged or given up.

  Connect the feedback of a MIMO Packet Receiver, directly or through ZeroMQ message blocks.
  Without that connection it broadcasts, with no retries.

  With Two-Way, feedback comes from carried on this side's Packet Receiver, and carry takes that
  block's feedback. The Frame Format must not be in Lock-Step.

  An automatic Modulation or Code Rate follows what the receiver measures, and so then does the
  number of streams. A packet is given up when a piece of it has used up its Retries, or when no
  frame has arrived for the Frame Format's Feedback Timeout.

  Code is LDPC or convolutional, and the receiver follows by itself.

  The other settings are the MIMO Transmitter's.

  In Precoder you can also type a class of your own, such as mine.MyClass, from an Import or a
  Python Module block.

file_format: 1
