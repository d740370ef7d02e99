id: mimopilot_link
label: Link
category: '[MIMO Pilots]/1. Link Variables'
flags: [show_id, python]

parameters:
- id: source
  label: ${ 'Statistics ({0.n_tx} Tx, {0.n_rx} Rx, {0.pilot_length} pilot{1})'.format(variables[id], 's' * (variables[id].pilot_length > 1)) if id in (variables or ()) else 'Statistics' }
  dtype: enum
  default: matrices
  options: [matrices, file]
  option_labels: [Matrices, Scenario file]
- id: file
  label: Scenario File
  dtype: file_open
  default: ''
  hide: ${ 'none' if source == 'file' else 'all' }
- id: tx_cov
  label: Tx Covariance
  dtype: raw
  default: mimopilot.exponential(2, 0.5j)
  hide: ${ 'all' if source == 'file' else 'part' }
- id: rx_cov
  label: Rx Covariance
  dtype: raw
  default: mimopilot.exponential(2, 0.3)
  hide: ${ 'all' if source == 'file' else 'part' }
- id: noise_time_cov
  label: Noise Time Covariance
  dtype: raw
  default: mimopilot.exponential(4, 0)
  hide: ${ 'all' if source == 'file' else 'part' }
- id: noise_rx_cov
  label: Noise Rx Covariance
  dtype: raw
  default: None
  hide: ${ 'all' if source == 'file' else 'part' }
- id: mean
  label: Channel Mean
  category: Advanced
  dtype: raw
  default: None
  hide: ${ 'all' if source == 'file' else 'part' }
- id: freq_cov
  label: Frequency Covariance
  dtype: raw
  default: None
  hide: ${ 'all' if source == 'file' else 'part' }
- id: noise_spectrum
  label: Noise Spectrum
  category: Advanced
  dtype: raw
  default: None
  hide: ${ 'all' if source == 'file' else 'part' }
- id: tap_shapes
  label: Tap Shapes
  category: Advanced
  dtype: raw
  default: None
  hide: ${ 'all' if source == 'file' else 'part' }
# Only a label can show what is computed, and only a parameter can reach the link that this block makes.
- id: variables
  label: Variables
  dtype: raw
  default: globals()
  hide: all

value: ${ mimopilot.load_link(file) if source == 'file' else mimopilot.Link(tx_cov, rx_cov, noise_time_cov, noise_rx_cov, mean, freq_cov, noise_spectrum, tap_shapes) }

templates:
  imports: from gnuradio import mimopilot
  var_make: |-
    % if source == 'file':
    self.${id} = ${id} = mimopilot.load_link(${file})
    % else:
    self.${id} = ${id} = mimopilot.Link(
        tx_cov=${tx_cov},
        rx_cov=${rx_cov},
        noise_time_cov=${noise_time_cov},
        noise_rx_cov=${noise_rx_cov},
        mean=${mean},
        freq_cov=${freq_cov},
        noise_spectrum=${noise_spectrum},
        tap_shapes=${tap_shapes},
    )
    % endif

documentation: |-
  The statistics of the channel and of the noise. Give this block the ID "link", which the other
  blocks look for.

  The sizes follow from the shapes: Tx Covariance is n_tx square, Rx Covariance and Noise Rx
  Covariance n_rx square, and Noise Time Covariance has one row per pilot symbol. Channel Mean is
  n_rx by n_tx. None means white noise across the antennas, or no mean.

  With an OFDM Grid, set Frequency Covariance to grid.freq_cov(). Noise Spectrum then has a factor
  on the noise of each subcarrier, or is None. For taps with their own directions, give
  grid.tap_shapes(delays, powers) as Tap Shapes instead, and a Tx Covariance for each tap.

  A matrix is a list of rows, mimopilot.exponential(size, r), or mimopilot.load_matrix("file"). A
  scenario file, such as "mimopilot learn" writes, gives them all.

  mimopilot.ula(8, angle=-40, spread=10, end="tx") is the Tx Covariance of a uniform linear array,
  with angles in degrees. Use end="rx" for Rx Covariance and Noise Rx Covariance.

file_format: 1
