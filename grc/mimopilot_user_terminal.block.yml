id: mimopilot_user_terminal
label: User Terminal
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
  default: '''symbols'''
  options: ['''symbols''', '''pdus''', '''bytes''']
  option_labels: [Symbols, PDUs, Byte stream]
- id: user
  label: User
  dtype: int
  default: '0'
- id: feedback_bits
  label: Feedback Bits
  dtype: raw
  default: None
- id: link_id
  label: Link ID
  category: Advanced
  dtype: raw
  default: None
  hide: ${ 'part' if link_id is None else 'none' }
- id: gain
  label: Gain
  category: Advanced
  dtype: raw
  default: None
  hide: ${ 'part' if gain is None else 'none' }
- id: false_alarm
  label: False Alarms (per sample)
  category: Advanced
  dtype: real
  default: 1e-12
  hide: part
- id: quality_output
  label: Quality Output
  dtype: bool
  default: 'False'
  hide: part

inputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_rx }

outputs:
- label: out
  domain: stream
  dtype: ${ 'byte' if "bytes" in port else 'complex' }
  multiplicity: ${ link.n_rx if "symbols" in port else 1 }
  hide: ${ "pdus" in port }
- label: evm
  domain: stream
  dtype: float
  hide: ${ not quality_output }
- label: snr
  domain: stream
  dtype: float
  hide: ${ not quality_output }
- id: pdus
  domain: message
  optional: true
  hide: ${ "pdus" not in port }
- id: feedback
  domain: message
  optional: true

asserts:
- ${ frame_format.pilot_length == link.pilot_length }
- ${ len(() if link.freq_cov is None else link.freq_cov) == len(frame_format.ofdm.subcarriers if frame_format.ofdm else ()) }
- ${ not frame_format.own_frame_csi }
- ${ frame_format.reference_length != 1 }
# ./dev generate writes the remaining asserts from the declarations of the options.
- ${ 0 <= user <= 15 }
- ${ feedback_bits is None or feedback_bits in range(1, 17) }
- ${ link_id is None or link_id in range(0, 16777216) }
- ${ gain is None or 1e-12 <= gain <= 1e12 }
- ${ 1e-30 <= false_alarm <= 0.01 }

templates:
  imports: from gnuradio import mimopilot
  make: |-
    mimopilot.user_terminal(
        ${link},
        ${frame_format},
        user=${user},
        feedback_bits=${feedback_bits},
        link_id=${link_id},
        gain=${gain},
        false_alarm=${false_alarm},
        quality_output=${quality_output},
        port=${port},
    )

documentation: |-
  One user of a Base Station. It finds the bursts, sends back what it received of the pilots, and
  measures the gain and phase of its own beams. It never sees another user's channel.

  User is its place in the Base Station's Links, from 0. Link is this user's own, and Frame Format
  must be the Base Station's. Feedback Bits counts for each real number, from 1 to 16. None sends
  floats. Connect the feedback to the Base Station, directly or through ZeroMQ message blocks.

  Port chooses unbiased symbols, or the packets of a Base Station that takes PDUs. With symbols,
  output 0 carries mimo_frame tags. They mark the frames that are not valid or that leave this user
  out, whose symbols are zero.

  The other settings are the MIMO Receiver's.

file_format: 1
