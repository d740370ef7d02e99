id: mimopilot_csi_sink
label: CSI Sink
category: '[MIMO Pilots]/4. Recording'
flags: [python]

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
- id: file
  label: File
  dtype: file_save
  default: sounding.npz

inputs:
- label: estimate
  domain: stream
  dtype: complex

asserts:
- ${ frame_format.pilot_length == link.pilot_length }
- ${ len(() if link.freq_cov is None else link.freq_cov) == len(frame_format.ofdm.subcarriers if frame_format.ofdm else ()) }
- ${ str(file).lower().endswith(('.npz', '.mat')) }

templates:
  imports: from gnuradio import mimopilot
  make: |-
    mimopilot.csi_sink(
        ${link},
        ${frame_format},
        ${file},
    )

documentation: |-
  Writes each frame's estimated channel, number, validity, SNR and time to a .npz or .mat file.
  Turn on a Receiver's Estimate Output, and connect that port here.

  `mimopilot plot` draws the file, `mimopilot learn` fits statistics to it, and a scenario's
  channel_file replays it.

  No file is ever replaced: if the name is taken, -2, -3 and so on is added. What was written
  survives a kill or a full disk, and after a full disk the flowgraph runs on.

file_format: 1
