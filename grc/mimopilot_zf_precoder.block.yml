id: mimopilot_zf_precoder
label: ZF Precoder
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
  default: '''plain'''
  options: ['''plain''', '''power_limited''', '''regularized''', '''eigen''']
  option_labels: [Plain, Power-limited, Regularized, Eigenbeams]

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ min(link.n_tx, link.n_rx) }
- id: csi
  domain: message

outputs:
- label: out
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_tx }

asserts:
- ${ frame_format.pilot_length == link.pilot_length }
- ${ len(() if link.freq_cov is None else link.freq_cov) == len(frame_format.ofdm.subcarriers if frame_format.ofdm else ()) }
- ${ callable(form) or form == 'eigen' or link.n_tx >= link.n_rx }
# ./dev generate writes the remaining asserts from the declarations of the options.
- ${ not isinstance(form, str) or form in ('plain', 'power_limited', 'regularized', 'eigen') }

templates:
  imports: from gnuradio import mimopilot
  make: |-
    mimopilot.zf_precoder(
        ${link},
        ${frame_format},
        form=${form},
    )
  callbacks:
  - set_form(${form})

documentation: |-
  Inverts the channel at the transmitter, so that each receive antenna gets its own stream. It
  goes before the Pilot Framer, and a ZF Receiver goes at the far end.

  Plain is the paper's pseudo-inverse, whose power has no bound. Power-limited scales it to unit
  power per stream. Regularized does too, and gives up a little interference for less noise.
  Eigenbeams inverts nothing: it sends along the strongest directions, and the ZF Receiver equalizes.

  Port 0 gets the tag mimo_precoder, from which the ZF Receiver undoes the gain.

  In Form you can also type a class of your own, such as mine.MyClass, from an Import or a Python
  Module block.

file_format: 1
