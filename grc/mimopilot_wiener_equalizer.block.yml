id: mimopilot_wiener_equalizer
label: Wiener Equalizer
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
- id: form
  label: Form
  dtype: raw
  default: '''wiener'''
  options: ['''wiener''', '''per_sample''']
  option_labels: [Wiener filter, Per-sample matrix]
- id: unbiased
  label: Unbiased
  dtype: bool
  default: 'False'
  hide: part
- id: variance_output
  label: Variance Output
  dtype: bool
  default: 'False'
  hide: part
- id: rule
  label: Rule
  category: Advanced
  dtype: enum
  default: '''doubt'''
  options: ['''doubt''', '''paper''']
  option_labels: [Count the estimate's error, As in the paper]
  hide: part

inputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_rx }
- label: estimate
  domain: stream
  dtype: complex

outputs:
- label: out
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_tx }
- label: variance
  domain: stream
  dtype: float
  hide: ${ not variance_output }

asserts:
- ${ frame_format.pilot_length == link.pilot_length }
- ${ len(() if link.freq_cov is None else link.freq_cov) == len(frame_format.ofdm.subcarriers if frame_format.ofdm else ()) }
# ./dev generate writes the remaining asserts from the declarations of the options.
- ${ not isinstance(form, str) or form in ('wiener', 'per_sample') }

templates:
  imports: from gnuradio import mimopilot
  make: |-
    mimopilot.wiener_equalizer(
        ${link},
        ${frame_format},
        form=${form},
        unbiased=${unbiased},
        variance_output=${variance_output},
        rule=${rule},
    )

documentation: |-
  Recovers the unit-power symbols of each transmit antenna. Connect the same antennas as to the
  Channel Estimator, and its estimate.

  The Wiener filter makes use of noise that is coloured in time. The per-sample matrix is cheaper,
  and the same in white noise.

  The estimate's error counts as noise, unless the Rule is the paper's.

  Unbiased gives each stream's own symbol the gain 1, which QAM demappers need. The variance port
  gives the n_tx error variances of each frame, and infinity for an unbiased stream that the
  channel does not carry.

  In Form you can also type a class of your own, such as mine.MyClass, from an Import or a Python
  Module block.

file_format: 1
