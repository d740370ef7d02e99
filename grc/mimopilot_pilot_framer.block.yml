id: mimopilot_pilot_framer
label: Pilot Framer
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
- id: energy
  label: Pilot Energy
  dtype: real
  default: '100'
- id: snr_db
  label: Data SNR (dB)
  dtype: real
  default: '15'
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

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_tx }
- id: pilots
  domain: message
  hide: ${ not adaptive }

outputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ link.n_tx }

asserts:
- ${ frame_format.pilot_length == link.pilot_length }
- ${ len(() if link.freq_cov is None else link.freq_cov) == len(frame_format.ofdm.subcarriers if frame_format.ofdm else ()) }
# ./dev generate writes the remaining asserts from the declarations of the options.
- ${ energy > 0 }
- ${ -150 <= snr_db <= 150 }

templates:
  imports: from gnuradio import mimopilot
  make: |-
    mimopilot.pilot_framer(
        ${link},
        ${frame_format},
        energy=${energy},
        snr_db=${snr_db},
        pilots=${pilots},
        adaptive=${adaptive},
    )
  callbacks:
  - set_energy(${energy})
  - set_snr_db(${snr_db})

documentation: |-
  Puts pilots before each Data Length symbols. The inputs are unit-power symbols, and the outputs
  the antennas. Symbols too few to fill a last frame are not sent.

  Pilot Energy is the sum over all antennas and pilot symbols, and Data SNR the power of each data
  symbol, both relative to unit noise power.

  It starts with white pilots of that energy, or with First Pilots (n_tx by Pilot Length). If
  Adaptive, it then takes those of a Pilot Designer.

  Port 0 gets the tags mimo_frame and mimo_pilots, which the receiving blocks need.

file_format: 1
