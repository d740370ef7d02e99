id: mimopilot_base_station
label: Base Station
category: '[MIMO Pilots]/2. Transmitters and Receivers'
flags: [python]

# ./dev generate writes the parameters and the call from the declarations of the options.
parameters:
- id: links
  label: Links
  dtype: raw
  default: '[link]'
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
  options: ['''symbols''', '''pdus''']
  option_labels: [Symbols, PDUs]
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
  default: '''plain'''
  options: ['''plain''', '''regularized''']
  option_labels: [Plain, Regularized]
- id: objective
  label: Pilot Objective
  dtype: raw
  default: '''rate'''
  options: [None, '''white''', '''channel''', '''zero_forcing''', '''rate''', '''eigenbeams''', '''comb''']
  option_labels: [No design, White pilots, Channel MSE, Zero forcing, Sum rate, Eigenbeams, Comb (DMRS)]
- id: estimator
  label: Estimator
  dtype: raw
  default: '''tracking'''
  options: ['''mvu''', '''mmse''', '''tracking''', '''first_order''', '''sparse''']
  option_labels: [MVU (least squares), MMSE, Tracking, First-order tracking, Sparse (a few paths)]
- id: modulation
  label: Modulation
  dtype: enum
  default: '''auto'''
  options: ['''auto''', '''bpsk''', '''qpsk''', '''16qam''', '''64qam''', '''256qam''']
  option_labels: [Automatic, BPSK, QPSK, 16-QAM, 64-QAM, 256-QAM]
  hide: ${ 'none' if port != "'symbols'" else 'all' }
- id: code_rate
  label: Code Rate
  dtype: enum
  default: '''auto'''
  options: ['''auto''', '''1/2''', '''2/3''', '''3/4''', '''5/6''']
  option_labels: [Automatic, 1/2, 2/3, 3/4, 5/6]
  hide: ${ 'none' if port != "'symbols'" else 'all' }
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
- id: code
  label: Code
  category: Advanced
  dtype: enum
  default: '''ldpc'''
  options: ['''ldpc''', '''convolutional''']
  option_labels: [LDPC, Convolutional]
  hide: ${ 'part' if port != "'symbols'" else 'all' }
- id: retries
  label: Retries
  category: Advanced
  dtype: int
  default: '8'
  hide: ${ 'part' if port != "'symbols'" else 'all' }
- id: queue_seconds
  label: Queue Limit (s)
  category: Advanced
  dtype: raw
  default: None
  hide: ${ ('part' if queue_seconds is None else 'none') if port == "'pdus'" else 'all' }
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
- id: n_tx
  label: Antennas
  dtype: raw
  default: None
  hide: ${ 'part' if n_tx is None else 'none' }

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ sum(user.n_rx if user else 1 for user in links) }
  hide: ${ "pdus" in port }
- id: pdus
  domain: message
  multiplicity: ${ len(links) }
  optional: true
  hide: ${ "pdus" not in port }
- id: feedback
  domain: message
  optional: true

outputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ n_tx or max(user.n_tx for user in links if user) }

asserts:
- ${ 1 <= len(links) <= 16 }
- ${ n_tx is not None or any(links) }
- ${ len({user.n_tx for user in links if user} | {n_tx} - {None}) == 1 }
- ${ sum(user.n_rx if user else 1 for user in links) <= (n_tx or max(user.n_tx for user in links if user)) }
- ${ {user.pilot_length for user in links if user} <= {frame_format.pilot_length} }
- ${ {len(() if user.freq_cov is None else user.freq_cov) for user in links if user} <= {len(frame_format.ofdm.subcarriers if frame_format.ofdm else ())} }
- ${ not frame_format.own_frame_csi }
- ${ frame_format.reference_length != 1 }
- ${ estimator != 'mvu' or frame_format.pilot_length >= (n_tx or max(user.n_tx for user in links if user)) }
- ${ estimator != 'sparse' or not frame_format.ofdm }
# ./dev generate writes the remaining asserts from the declarations of the options.
- ${ energy > 0 }
- ${ -150 <= snr_db <= 150 }
- ${ not isinstance(precoder, str) or precoder in ('plain', 'power_limited', 'regularized', 'eigen') }
- ${ not isinstance(objective, str) or objective in ('white', 'channel', 'equalizer', 'zero_forcing', 'rate', 'eigen', 'eigenbeams', 'comb') }
- ${ accuracy is None or accuracy > 0 }
- ${ confidence is None or 0 < confidence < 1 }
- ${ peak is None or peak > 0 }
- ${ 0 <= drift <= 1 }
- ${ not isinstance(estimator, str) or estimator in ('mvu', 'mmse', 'tracking', 'first_order', 'sparse') }
- ${ 0 <= retries <= 1000 }
- ${ queue_seconds is None or 0.001 <= queue_seconds <= 3600 }
- ${ link_id is None or link_id in range(0, 16777216) }
- ${ full_scale is None or 1e-12 <= full_scale <= 1e15 }
- ${ n_tx is None or n_tx in range(1, 129) }

templates:
  imports: from gnuradio import mimopilot
  make: |-
    mimopilot.base_station(
        ${links},
        ${frame_format},
        energy=${energy},
        snr_db=${snr_db},
        pilots=${pilots},
        precoder=${precoder},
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
        modulation=${modulation},
        code_rate=${code_rate},
        code=${code},
        retries=${retries},
        queue_seconds=${queue_seconds},
        link_id=${link_id},
        full_scale=${full_scale},
        burst_tags=${burst_tags},
        radio=${radio},
        port=${port},
        n_tx=${n_tx},
    )
  callbacks:
  - set_snr_db(${snr_db})

documentation: |-
  Serves up to 16 users at once, each on zero-forcing beams, from one set of pilots. It tracks and
  predicts each user's channel, and designs the next pilots for all. Connect the feedback of every
  User Terminal, directly or through ZeroMQ message blocks.

  Links has a Link for each user, such as [near, far]. None stands for a user with one antenna,
  whose statistics are learnt. If all are None, give the number of Antennas. The users may have as
  many antennas in all as the base station.

  Port chooses a stream of symbols for each antenna of each user in turn, or a port of PDUs for each
  user. A user whose channel is not known is left out: its symbols are dropped, and its packets
  wait for Feedback Timeout at most. Data SNR is the power of each beam.

  beam_pattern() gives a Function Probe each user's gain in dB, from -90 to 90 degrees.

  The other settings are those of the MIMO Packet Transmitter and the MIMO Receiver.

  In Precoder, Pilot Objective and Estimator you can also type a class of your own, such as
  mine.MyClass, from an Import or a Python Module block.

file_format: 1
