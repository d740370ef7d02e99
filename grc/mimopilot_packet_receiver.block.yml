id: mimopilot_packet_receiver
label: MIMO Packet Receiver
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
- id: objective
  label: Pilot Objective
  dtype: raw
  default: '''channel'''
  options: [None, '''white''', '''channel''', '''equalizer''', '''zero_forcing''', '''rate''', '''eigen''', '''eigenbeams''', '''comb''']
  option_labels: [No design, White pilots, Channel MSE, Equalizer, Zero forcing, Sum rate, Eigen precoder, Eigenbeams, Comb (DMRS)]
- id: estimator
  label: Estimator
  dtype: raw
  default: '''mmse'''
  options: ['''mvu''', '''mmse''', '''tracking''', '''first_order''', '''sparse''']
  option_labels: [MVU (least squares), MMSE, Tracking, First-order tracking, Sparse (a few paths)]
- id: two_way
  label: Two-Way
  dtype: bool
  default: 'False'
- id: pilots
  label: First Pilots
  category: Advanced
  dtype: raw
  default: None
  hide: part
- id: accuracy
  label: Accuracy
  category: Advanced
  dtype: raw
  default: None
  hide: ${ 'part' if accuracy is None else 'none' }
- id: confidence
  label: Confidence
  category: Advanced
  dtype: raw
  default: None
  hide: ${ 'part' if confidence is None else 'none' }
- id: guarantee
  label: Guarantee
  category: Advanced
  dtype: enum
  default: None
  options: [None, '''ellipsoid''', '''outage''']
  option_labels: [Default, Ellipsoid, Exact outage]
  hide: part
- id: antenna_energy
  label: Antenna Energy Limit
  category: Advanced
  dtype: raw
  default: None
  hide: ${ 'part' if antenna_energy is None else 'none' }
- id: peak
  label: Peak Magnitude Limit
  category: Advanced
  dtype: raw
  default: None
  hide: ${ 'part' if peak is None else 'none' }
- id: rule
  label: Rule
  category: Advanced
  dtype: enum
  default: '''doubt'''
  options: ['''doubt''', '''paper''']
  option_labels: [Count the estimate's error, As in the paper]
  hide: part
- id: regime
  label: Equalizer Regime
  category: Advanced
  dtype: enum
  default: '''any'''
  options: ['''any''', '''high''', '''low''']
  option_labels: [Any SNR, High SNR, Low SNR]
  hide: part
- id: drift
  label: Drift
  dtype: real
  default: '0.01'
  hide: part
- id: learn
  label: Learn Statistics
  dtype: bool
  default: 'False'
  hide: part
- id: equalizer
  label: Equalizer
  dtype: raw
  default: '''wiener'''
  options: ['''wiener''', '''per_sample''']
  option_labels: [Wiener filter, Per-sample matrix]
  hide: part
- id: unbiased
  label: Unbiased
  dtype: bool
  default: 'False'
  hide: part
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
- id: estimate_output
  label: Estimate Output
  dtype: bool
  default: 'False'
  hide: part
- id: quality_output
  label: Quality Output
  dtype: bool
  default: 'False'
  hide: part
- id: versus
  label: A/B Test Versus
  category: Advanced
  dtype: raw
  default: None
  options: [None, '''white''', '''channel''', '''equalizer''', '''zero_forcing''', '''rate''', '''eigen''', '''eigenbeams''', '''comb''']
  option_labels: [No test, White pilots, Channel MSE, Equalizer, Zero forcing, Sum rate, Eigen precoder, Eigenbeams, Comb (DMRS)]
  hide: ${ 'part' if versus is None else 'none' }

inputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_rx }
- id: pilots
  domain: message
  optional: true

outputs:
- label: out
  domain: stream
  dtype: byte
  hide: ${ "bytes" not in port }
- label: estimate
  domain: stream
  dtype: complex
  hide: ${ not estimate_output }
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
- id: carried
  domain: message
  hide: ${ not two_way }

asserts:
- ${ frame_format.pilot_length == link.pilot_length }
- ${ len(() if link.freq_cov is None else link.freq_cov) == len(frame_format.ofdm.subcarriers if frame_format.ofdm else ()) }
- ${ not frame_format.own_frame_csi }
- ${ not (two_way and (frame_format.lock_step or frame_format.max_in_flight)) }
- ${ estimator != 'mvu' or link.pilot_length >= link.n_tx }
- ${ objective not in ('zero_forcing', 'rate') or link.n_tx >= link.n_rx }
- ${ estimator != 'sparse' or not frame_format.ofdm }
# ./dev generate writes the remaining asserts from the declarations of the options.
- ${ energy > 0 }
- ${ -150 <= snr_db <= 150 }
- ${ not isinstance(objective, str) or objective in ('white', 'channel', 'equalizer', 'zero_forcing', 'rate', 'eigen', 'eigenbeams', 'comb') }
- ${ accuracy is None or accuracy > 0 }
- ${ confidence is None or 0 < confidence < 1 }
- ${ peak is None or peak > 0 }
- ${ 0 <= drift <= 1 }
- ${ not isinstance(estimator, str) or estimator in ('mvu', 'mmse', 'tracking', 'first_order', 'sparse') }
- ${ not isinstance(equalizer, str) or equalizer in ('wiener', 'per_sample') }
- ${ link_id is None or link_id in range(0, 16777216) }
- ${ gain is None or 1e-12 <= gain <= 1e12 }
- ${ 1e-30 <= false_alarm <= 0.01 }
- ${ not isinstance(versus, str) or versus in ('white', 'channel', 'equalizer', 'zero_forcing', 'rate', 'eigen', 'eigenbeams', 'comb') }

templates:
  imports: from gnuradio import mimopilot
  make: |-
    mimopilot.packet_receiver(
        ${link},
        ${frame_format},
        port=${port},
        mode=${mode},
        energy=${energy},
        snr_db=${snr_db},
        pilots=${pilots},
        objective=${objective},
        accuracy=${accuracy},
        confidence=${confidence},
        guarantee=${guarantee},
        antenna_energy=${antenna_energy},
        peak=${peak},
        rule=${rule},
        regime=${regime},
        drift=${drift},
        estimator=${estimator},
        learn=${learn},
        equalizer=${equalizer},
        unbiased=${unbiased},
        link_id=${link_id},
        gain=${gain},
        false_alarm=${false_alarm},
        estimate_output=${estimate_output},
        quality_output=${quality_output},
        versus=${versus},
        two_way=${two_way},
    )
  callbacks:
  - set_snr_db(${snr_db})

documentation: |-
  A MIMO Receiver for packets, which come out whole, once and in order. Port chooses PDUs or a byte
  stream. A packet that the transmitter gave up is left out, logged and counted.

  Connect the feedback to the MIMO Packet Transmitter. It acknowledges frames, and tells which
  modulation, code rate and number of streams would get through. Each frame names its own, so there
  is nothing to set for them here.

  With Two-Way, connect feedback to carry on this side's Packet Transmitter, and carried to its
  feedback. The Frame Format must not be in Lock-Step.

  Link, Frame Format, Mode, Pilot Energy and First Pilots must be the transmitter's. The other
  settings are the MIMO Receiver's, but the equalizer is always unbiased.

  If you post pilots of your own to the transmitter, send them to the pilots port too.

  In Pilot Objective, Estimator and Equalizer you can also type a class of your own, such as
  mine.MyClass, from an Import or a Python Module block.

file_format: 1
