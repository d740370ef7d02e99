id: mimopilot_link_monitor
label: Link Monitor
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
- id: mode
  label: Mode
  dtype: enum
  default: '''equalize'''
  options: ['''equalize''', '''precode''']
  option_labels: [Equalize, Precode]
- id: constellation
  label: Constellation Points
  dtype: raw
  default: None
  hide: part
- id: true_channel
  label: True Channel
  dtype: bool
  default: 'True'
  hide: part
- id: common_phase
  label: Forgive Common Phase
  category: Advanced
  dtype: bool
  default: 'False'
  hide: part
- id: trace_outputs
  label: Trace Outputs
  dtype: bool
  default: 'False'
  hide: part
- id: report_every
  label: Report Every (frames)
  category: Advanced
  dtype: int
  default: '100'
  hide: part

inputs:
- label: received
  domain: stream
  dtype: complex
  multiplicity: ${ min(link.n_tx, link.n_rx) if "precode" in mode else link.n_tx }
- label: sent
  domain: stream
  dtype: complex
  multiplicity: ${ min(link.n_tx, link.n_rx) if "precode" in mode else link.n_tx }
- label: estimate
  domain: stream
  dtype: complex
- label: channel
  domain: stream
  dtype: complex
  hide: ${ not true_channel }

outputs:
- label: nmse
  domain: stream
  dtype: float
  hide: ${ not trace_outputs }
- label: mse
  domain: stream
  dtype: float
  hide: ${ not trace_outputs }
- label: ber
  domain: stream
  dtype: float
  hide: ${ not trace_outputs }
- label: age
  domain: stream
  dtype: float
  hide: ${ not trace_outputs }
- label: pilots
  domain: stream
  dtype: float
  vlen: ${ link.n_tx }
  hide: ${ not trace_outputs }
- id: report
  domain: message
  optional: true

asserts:
- ${ frame_format.pilot_length == link.pilot_length }
- ${ len(() if link.freq_cov is None else link.freq_cov) == len(frame_format.ofdm.subcarriers if frame_format.ofdm else ()) }
# ./dev generate writes the remaining asserts from the declarations of the options.
- ${ 1 <= report_every <= 4611686018427387904 }

templates:
  imports: from gnuradio import mimopilot
  make: |-
    mimopilot.link_monitor(
        ${link},
        ${frame_format},
        mode=${mode},
        constellation=${constellation},
        true_channel=${true_channel},
        common_phase=${common_phase},
        trace_outputs=${trace_outputs},
        report_every=${report_every},
    )

documentation: |-
  Measures the NMSE of the channel estimate, the symbol MSE, the BER, and the age of the CSI that
  the transmitter acted on, in frames.

  Constellation Points are in the order of their bits, such as qpsk.points(). None is Gray-coded
  QPSK. Forgive Common Phase suits a Receiver, which cannot know the carrier's phase.

  The report messages hold the figures over all frames so far. The trace ports give one item per
  frame: NMSE and symbol MSE in dB, BER, age, and the pilots' energy along each eigenvector of the
  Tx Covariance.

file_format: 1
