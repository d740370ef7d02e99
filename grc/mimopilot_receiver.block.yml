id: mimopilot_receiver
label: MIMO Receiver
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
- id: pilots
  label: First Pilots
  category: Advanced
  dtype: raw
  default: None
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
- id: link_id
  label: Link ID
  category: Advanced
  dtype: raw
  default: None
  hide: ${ 'part' if link_id is None else 'none' }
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
  dtype: complex
  multiplicity: ${ min(link.n_tx, link.n_rx) if "precode" in mode else link.n_tx }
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
- id: feedback
  domain: message
  optional: true

asserts:
- ${ frame_format.pilot_length == link.pilot_length }
- ${ len(() if link.freq_cov is None else link.freq_cov) == len(frame_format.ofdm.subcarriers if frame_format.ofdm else ()) }
- ${ not frame_format.own_frame_csi }
- ${ estimator != 'mvu' or link.pilot_length >= link.n_tx }
- ${ objective not in ('zero_forcing', 'rate') or link.n_tx >= link.n_rx }
- ${ estimator != 'sparse' or not frame_format.ofdm }
# ./dev generate writes the remaining asserts from the declarations of the options.
- ${ energy > 0 }
- ${ -150 <= snr_db <= 150 }
- ${ not isinstance(objective, str) or objective in ('white', 'channel', 'equalizer', 'zero_forcing', 'rate', 'eigen', 'eigenbeams', 'comb') }
- ${ not isinstance(estimator, str) or estimator in ('mvu', 'mmse', 'tracking', 'first_order', 'sparse') }
- ${ 0 <= drift <= 1 }
- ${ not isinstance(equalizer, str) or equalizer in ('wiener', 'per_sample') }
- ${ gain is None or 1e-12 <= gain <= 1e12 }
- ${ 1e-30 <= false_alarm <= 0.01 }
- ${ accuracy is None or accuracy > 0 }
- ${ confidence is None or 0 < confidence < 1 }
- ${ peak is None or peak > 0 }
- ${ link_id is None or link_id in range(0, 16777216) }
- ${ not isinstance(versus, str) or versus in ('white', 'channel', 'equalizer', 'zero_forcing', 'rate', 'eigen', 'eigenbeams', 'comb') }

templates:
  imports: from gnuradio import mimopilot
  make: |-
    mimopilot.receiver(
        ${link},
        ${frame_format},
        mode=${mode},
        energy=${energy},
        snr_db=${snr_db},
        pilots=${pilots},
        objective=${objective},
        estimator=${estimator},
        drift=${drift},
        learn=${learn},
        equalizer=${equalizer},
        unbiased=${unbiased},
        gain=${gain},
        false_alarm=${false_alarm},
        estimate_output=${estimate_output},
        quality_output=${quality_output},
        accuracy=${accuracy},
        confidence=${confidence},
        guarantee=${guarantee},
        antenna_energy=${antenna_energy},
        peak=${peak},
        rule=${rule},
        regime=${regime},
        link_id=${link_id},
        versus=${versus},
    )
  callbacks:
  - set_snr_db(${snr_db})

documentation: |-
  Everything from a radio's samples to unit-power symbols and feedback: synchronisation,
  estimation, equalization and pilot design. Connect each port to a channel of one UHD
  source, or to a recording. Soapy's sources have one channel, except the Custom Source, with two.

  Link, Frame Format, Mode, Pilot Energy and First Pilots must be the MIMO
  Transmitter's. The other settings are those of the Channel Estimator, Link Learner, Wiener
  Equalizer and Pilot Designer.

  Gain multiplies the samples. None follows the noise, and brings it to the link's power.

  Each burst says its own Data SNR, unless release 1.0 sent it. Quality Output adds each frame's
  measured EVM and SNR, in dB.

  Output 0 carries mimo_frame tags. They number the frames, and mark those that are not valid,
  whose symbols are zero.

  If you post pilots of your own to the transmitter, send them to the pilots port too.

  In Pilot Objective, Estimator and Equalizer you can also type a class of your own, such as
  mine.MyClass, from an Import or a Python Module block.

file_format: 1
