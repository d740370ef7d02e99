id: mimopilot_pilot_designer
label: Pilot Designer
category: '[MIMO Pilots]/5. Parts of the Loop'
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
- id: objective
  label: Pilot Objective
  dtype: raw
  default: '''channel'''
  options: ['''white''', '''channel''', '''equalizer''', '''zero_forcing''', '''rate''', '''eigen''', '''eigenbeams''', '''comb''']
  option_labels: [White pilots, Channel MSE, Equalizer, Zero forcing, Sum rate, Eigen precoder, Eigenbeams, Comb (DMRS)]
- id: energy
  label: Pilot Energy
  dtype: real
  default: '100'
  hide: ${ 'none' if accuracy is None else 'all' }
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

inputs:
- id: csi
  domain: message

outputs:
- id: pilots
  domain: message
  optional: true

asserts:
- ${ frame_format.pilot_length == link.pilot_length }
- ${ len(() if link.freq_cov is None else link.freq_cov) == len(frame_format.ofdm.subcarriers if frame_format.ofdm else ()) }
- ${ objective not in ('zero_forcing', 'rate') or link.n_tx >= link.n_rx }
# ./dev generate writes the remaining asserts from the declarations of the options.
- ${ not isinstance(objective, str) or objective in ('white', 'channel', 'equalizer', 'zero_forcing', 'rate', 'eigen', 'eigenbeams', 'comb') }
- ${ energy > 0 }
- ${ accuracy is None or accuracy > 0 }
- ${ confidence is None or 0 < confidence < 1 }
- ${ peak is None or peak > 0 }

templates:
  imports: from gnuradio import mimopilot
  make: |-
    mimopilot.pilot_designer(
        ${link},
        ${frame_format},
        objective=${objective},
        energy=${energy} if ${accuracy} is None else None,
        accuracy=${accuracy},
        confidence=${confidence},
        guarantee=${guarantee},
        antenna_energy=${antenna_energy},
        peak=${peak},
        rule=${rule},
        regime=${regime},
    )
  callbacks:
  - set_objective(${objective})
  - self.${id}.set_energy(${energy}) if ${accuracy} is None else self.${id}.set_accuracy(${accuracy})

documentation: |-
  Designs the next pilots from each estimate. Connect csi from the Channel Estimator, and pilots
  to the Pilot Framer.

  Pilot Objective is what the estimate will be used for. It may also be
  mimopilot.Objective.weighted(tx_weight, rx_weight), or mimopilot.Objective.full(weight).

  With Accuracy at None, it spends Pilot Energy for the least mean cost. With an Accuracy, it
  spends the least energy that keeps the cost under 1 / Accuracy with the given Confidence (0.99
  if None). A Guarantee without an Accuracy gives the best accuracy within Pilot Energy. The exact
  outage needs several dB less energy than the ellipsoid, which is the default.

  The limits bound the energy on each antenna, and the magnitude of each sample. The paper's Rule
  takes the estimate as exact, and fails at low energy.

  In Pilot Objective you can also type a class of your own, such as mine.MyClass, from an Import or
  a Python Module block.

file_format: 1
