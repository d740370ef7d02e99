id: mimopilot_frame_format
label: Frame Format
category: '[MIMO Pilots]/1. Link Variables'
flags: [show_id, python]

# ./dev generate writes the parameters and the call from the declarations of the options.
parameters:
- id: pilot_length
  label: Pilot Length (symbols)
  dtype: int
  default: link.pilot_length
- id: data_length
  label: Data Length (symbols)
  dtype: int
  default: '256'
- id: lock_step
  label: Lock-Step
  dtype: bool
  default: 'True'
- id: silent_length
  label: Silent Length (symbols)
  dtype: int
  default: '0'
  hide: part
- id: lag
  label: Lag (frames)
  dtype: int
  default: '1'
  hide: ${ 'part' if lock_step else 'all' }
- id: own_frame_csi
  label: Own-Frame CSI
  category: Advanced
  dtype: bool
  default: 'False'
  hide: part
- id: max_in_flight
  label: Max in Flight (frames)
  category: Advanced
  dtype: int
  default: '0'
  hide: ${ 'part' if not lock_step else 'all' }
- id: feedback_timeout
  label: Feedback Timeout (s)
  category: Advanced
  dtype: real
  default: '10'
  hide: part
- id: buffer_length
  label: Buffer Length (samples)
  category: Advanced
  dtype: int
  default: '131072'
  hide: part
- id: ofdm
  label: OFDM Grid
  dtype: raw
  default: None
  hide: ${ 'part' if ofdm is None else 'none' }
- id: reference_length
  label: Reference Length (symbols)
  category: Advanced
  dtype: int
  default: '0'
  hide: part
- id: pilot_period
  label: Pilot Period (symbols)
  dtype: raw
  default: None
  options: [None, '''auto''']
  option_labels: [No repeats, Auto (packets only)]
  hide: ${ 'part' if pilot_period is None else 'none' }

value: ${ mimopilot.FrameFormat(pilot_length=pilot_length, data_length=data_length, silent_length=silent_length, lock_step=lock_step, lag=lag, own_frame_csi=own_frame_csi, max_in_flight=max_in_flight, feedback_timeout=feedback_timeout, buffer_length=buffer_length, ofdm=ofdm, reference_length=reference_length, pilot_period=pilot_period) }

templates:
  imports: from gnuradio import mimopilot
  var_make: |-
    self.${id} = ${id} = mimopilot.FrameFormat(
        pilot_length=${pilot_length},
        data_length=${data_length},
        silent_length=${silent_length},
        lock_step=${lock_step},
        lag=${lag},
        own_frame_csi=${own_frame_csi},
        max_in_flight=${max_in_flight},
        feedback_timeout=${feedback_timeout},
        buffer_length=${buffer_length},
        ofdm=${ofdm},
        reference_length=${reference_length},
        pilot_period=${pilot_period},
    )

documentation: |-
  A frame is pilots, then silence, then data. Give this block the ID "frame_format", which the
  other blocks look for. A Link Learner needs the silence to learn the noise. With an OFDM Grid,
  the lengths count OFDM symbols.

  Reference Length is for a Base Station, which sends that many known symbols through each user's
  beam before the data. With 0 it takes the usual number out of Data Length.

  Lock-Step is for simulation: frame k waits for the feedback on frame k - Lag, so a seed always
  gives the same bits. Own-Frame CSI also makes a ZF Precoder wait for the estimate from the
  frame's own pilots.

  Turn Lock-Step off for radios. The transmitter then uses the newest feedback, the receiver
  measures the lag, and Max in Flight, unless 0, bounds the frames that await feedback.

  After Feedback Timeout, a waiting transmitter carries on alone. Buffer Length needs no tuning:
  a loop that runs free keeps its buffers nearly empty.

file_format: 1
