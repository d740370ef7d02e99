Belief: 0:mean 1:basis 2:covs
Belief.mean:
Belief.basis:
Belief.covs:
Belief.covariance:
Belief.tx_doubt: 0:rx_weight=None
Belief.rx_doubt:
Design:
Design.outage: 0:accuracy=None
Design.accuracy_at: 0:confidence
FrameFormat: 0:pilot_length 1:data_length silent_length=0 lock_step=False lag=1 own_frame_csi=False
  max_in_flight=0 feedback_timeout=10.0 buffer_length=131072 ofdm=None reference_length=0
  pilot_period=None
FrameFormat.silent_length:
FrameFormat.lock_step:
FrameFormat.lag:
FrameFormat.own_frame_csi:
FrameFormat.max_in_flight:
FrameFormat.feedback_timeout:
FrameFormat.buffer_length:
FrameFormat.data_start:
FrameFormat.length:
Link: 0:tx_cov 1:rx_cov 2:noise_time_cov 3:noise_rx_cov=None 4:mean=None 5:freq_cov=None
  6:noise_spectrum=None 7:tap_shapes=None
Objective:
Objective.channel:
Objective.weighted: 0:tx_weight=None 1:rx_weight=None
Objective.full: 0:weight
Objective.equalizer: 0:channel 1:snr_db 2:regime=any
Objective.zero_forcing: 0:channel 1:snr_db=0.0 2:doubt=None
Objective.cost: 0:link 1:error
Tracker: 0:link 1:drift=0.01 2:predict=True
Tracker.drift:
Tracker.jump_chance:
Tracker.update: 0:pilots 1:received 2:elapsed=1
Tracker.forecast: 0:frames=1
Tracker.set_link: 0:link
air_channel: 0:link 1:frame_format 2:full_scale 3:cfo=0.0 4:delay=0.0 5:clock_ppm=0.0 6:drift=0.01
  7:drift_model=stationary 8:seed=0 9:channels=None 10:noise=None radio=none sample_rate=1000000.0
  carrier_hz=2450000000.0 delays=None doppler=None speed_kmh=None rice_db=None los_angle=None
  crystal_ppm=None warmup_ppm=None phase_noise_deg=None leakage_db=None dc_db=None wander=None
  tx_image_db=None rx_image_db=None droop_db=None skew=None spur_db=None spur_frequency=None
  adc_bits=None adc_level_db=None fading=block pa_backoff_db=None path_count=None
air_channel.set_drift: 0:drift
assess_pilots: 0:link 1:objective 2:pilots 3:estimator=mmse
channel_estimator: 0:link 1:frame_format 2:estimator=mmse 3:drift=0.01
channel_estimator.set_drift: 0:drift
design_pilots: 0:link 1:objective 2:estimator=mmse energy=None accuracy=None confidence=None
  guarantee=None antenna_energy=None peak=None prior=None
equalize: 0:link 1:channel 2:received 3:snr_db form=wiener unbiased=False doubt=None
equalizer_cost: 0:link 1:channel 2:estimate 3:snr_db
estimate_channel: 0:link 1:pilots 2:received 3:estimator=mmse with_doubt=False
exponential: 0:size 1:r
learn_link: 0:channels=None 1:noise=None pilot_length=None pilots=None n_tx=None ofdm=None
  clusters=False
link_learner: 0:link 1:frame_format 2:memory=200 3:period=20
link_learner.learnt_link:
link_monitor: 0:link 1:frame_format 2:mode=equalize 3:constellation=None 4:true_channel=True
  5:common_phase=False 6:trace_outputs=False 7:report_every=100
link_monitor.report:
load_link: 0:path
load_matrix: 0:path
mimo_channel: 0:link 1:frame_format 2:drift=0.01 3:drift_model=stationary 4:seed=0 5:channels=None
  6:channel_output=False 7:noise=None doppler=None speed_kmh=None rice_db=None los_angle=None
  sample_rate=1000000.0 carrier_hz=2450000000.0 fading=block path_count=None
mimo_channel.set_drift: 0:drift
pilot_designer: 0:link 1:frame_format 2:objective=channel 3:energy=None accuracy=None
  confidence=None guarantee=None antenna_energy=None peak=None rule=doubt regime=any
pilot_designer.set_objective: 0:objective
pilot_designer.set_energy: 0:energy
pilot_designer.set_accuracy: 0:accuracy
pilot_framer: 0:link 1:frame_format 2:energy=100.0 3:snr_db=15.0 4:pilots=None 5:adaptive=True
pilot_framer.set_snr_db: 0:snr_db
pilot_framer.set_energy: 0:energy
precoding_matrix: 0:channel 1:form=plain 2:snr_db=0.0 3:doubt=None
receiver: 0:link 1:frame_format 2:mode=equalize 3:energy=100.0 4:snr_db=15.0 5:pilots=None
  6:objective=channel 7:estimator=mmse 8:drift=0.01 9:learn=False 10:equalizer=wiener
  11:unbiased=False 12:gain=None 13:false_alarm=1e-12 14:estimate_output=False
  15:quality_output=False accuracy=None confidence=None guarantee=None antenna_energy=None peak=None
  rule=doubt regime=any versus=None link_id=None
receiver.set_snr_db: 0:snr_db
receiver.report:
recording_source: 0:files 1:interleaved=1 2:sample_format=fc32
transmitter: 0:link 1:frame_format 2:mode=equalize 3:energy=100.0 4:snr_db=15.0 5:pilots=None
  6:adaptive=True 7:precoder=power_limited 8:full_scale=None 9:burst_tags=False 10:radio=None
  link_id=None
transmitter.set_snr_db: 0:snr_db
white_pilots: 0:link 1:energy
wiener_equalizer: 0:link 1:frame_format 2:form=wiener 3:unbiased=False 4:variance_output=False
  5:rule=doubt
zero_forcing_cost: 0:channel 1:estimate 2:snr_db=0.0
zf_precoder: 0:link 1:frame_format 2:form=plain
zf_precoder.set_form: 0:form
zf_receiver: 0:link 1:frame_format
a Link: tx_cov rx_cov n_tx n_rx noise_time_cov pilot_length noise_rx_cov mean freq_cov
  noise_spectrum tap_shapes tap_covs
a Design: pilots method accuracy energy expected_cost papr_db
learn_link result: link channel_misfit noise_misfit
receiver.report result: good broken bad_header missed unknown_pilots unknown_precoder gaps cfo
  clock_ppm not_precoded clipped evm_db snr_db doppler lag out_of_turn
mimopilot run: --json --save --plot
mimopilot design: --json --save --plot
mimopilot learn: --noise --out --interleaved --pilots --pilot-length --n-tx --channel-axes --json
  --sample-format --fft-size --cyclic-prefix --subcarriers --clusters
mimopilot sweep: --vary --scheme --runs --out --workers --cluster --baseline --best
mimopilot figures: --out --quick --only --workers
mimopilot demo: --out
mimopilot doctor:
mimopilot install-grc: --remove
mimopilot run --json: frames lost_frames nmse_db symbol_mse_db ber csi_age seconds interrupted
  doppler tx_power_db capacity
mimopilot design --json: objective method energy expected_cost accuracy outage papr_db
  gain_over_white_db
scenario: version=1 n_tx n_rx pilot_length tx_cov rx_cov noise_time_cov noise_rx_cov mean drift=0.01
  drift_model=stationary channel_file channel_axes noise_file pilots tx_weight rx_weight weight
  energy accuracy confidence guarantee antenna_energy peak rule=doubt regime=any estimator=mmse
  learn=False mode=equalize equalizer=wiener precoder=plain own_frame_csi modulation=qpsk unbiased
  snr_db=15.0 frames data_length=256 silent_length seed=0 lock_step=True lag=1 max_in_flight=0
  buffer_length timing=wire cfo=0.0 delay=0.0 clock_ppm=0.0 normalize=False radio=none
  sample_rate=1000000.0 carrier_hz=2450000000.0 crystal_ppm warmup_ppm phase_noise_deg leakage_db
  dc_db wander tx_image_db rx_image_db droop_db skew spur_db spur_frequency adc_bits adc_level_db
  fft_size cyclic_prefix subcarriers freq_cov delay_spread profile noise_spectrum doppler speed_kmh
  rice_db los_angle code_rate users feedback_bits reference_length power_db frame_length
  pilot_boost_db assume fading=block pa_backoff_db pilot_period code=ldpc path_count tap_shapes
  azimuth
mimopilot_air_channel: link frame_format full_scale cfo delay clock_ppm drift drift_model seed
  channels noise radio sample_rate carrier_hz crystal_ppm warmup_ppm phase_noise_deg leakage_db
  dc_db wander tx_image_db rx_image_db droop_db skew spur_db spur_frequency adc_bits adc_level_db
  delays doppler speed_kmh rice_db los_angle link=link frame_format=frame_format full_scale=None
  cfo=0 delay=0 clock_ppm=0 drift=0.01 drift_model='stationary' drift_model:'stationary'
  drift_model:'random_walk' drift_model:'independent' seed=0 channels=None noise=None
  sample_rate=1e6 carrier_hz=2.45e9 doppler=None speed_kmh=None rice_db=None los_angle=None
  radio='none' radio:'none' radio:'b210' radio:'pluto' radio:'hackrf' crystal_ppm=None
  warmup_ppm=None phase_noise_deg=None leakage_db=None dc_db=None wander=None tx_image_db=None
  rx_image_db=None droop_db=None skew=None spur_db=None spur_frequency=None adc_bits=None
  adc_level_db=None delays=None fading fading='block' fading:'block' fading:'continuous'
  pa_backoff_db pa_backoff_db=None path_count path_count=None
mimopilot_channel_estimator: link frame_format estimator drift csi link=link
  frame_format=frame_format estimator='mmse' estimator:'mvu' estimator:'mmse' estimator:'tracking'
  estimator:'first_order' estimator:'perfect' drift=0.01 estimator:'sparse'
mimopilot_frame_format: pilot_length data_length silent_length lock_step lag own_frame_csi
  max_in_flight feedback_timeout buffer_length ofdm reference_length pilot_length=link.pilot_length
  data_length=256 silent_length=0 lock_step=True lag=1 own_frame_csi=False max_in_flight=0
  feedback_timeout=10 buffer_length=131072 ofdm=None reference_length=0 pilot_period
  pilot_period=None pilot_period:None pilot_period:'auto'
mimopilot_link: source file tx_cov rx_cov noise_time_cov noise_rx_cov mean freq_cov noise_spectrum
  variables source=matrices source:matrices source:file file= tx_cov=mimopilot.exponential(2,0.5j)
  rx_cov=mimopilot.exponential(2,0.3) noise_time_cov=mimopilot.exponential(4,0) noise_rx_cov=None
  mean=None freq_cov=None noise_spectrum=None variables=globals() tap_shapes tap_shapes=None
mimopilot_link_learner: link frame_format memory period link=link frame_format=frame_format
  memory=200 period=20
mimopilot_link_monitor: link frame_format mode constellation true_channel common_phase trace_outputs
  report_every report link=link frame_format=frame_format mode='equalize' mode:'equalize'
  mode:'precode' constellation=None true_channel=True common_phase=False trace_outputs=False
  report_every=100
mimopilot_mimo_channel: link frame_format drift drift_model seed channels noise channel_output
  doppler speed_kmh rice_db los_angle sample_rate carrier_hz link=link frame_format=frame_format
  drift=0.01 drift_model='stationary' drift_model:'stationary' drift_model:'random_walk'
  drift_model:'independent' seed=0 channels=None channel_output=True noise=None sample_rate=1e6
  carrier_hz=2.45e9 doppler=None speed_kmh=None rice_db=None los_angle=None fading fading='block'
  fading:'block' fading:'continuous' path_count path_count=None
mimopilot_pilot_designer: link frame_format objective energy accuracy confidence guarantee
  antenna_energy peak rule regime csi pilots link=link frame_format=frame_format objective='channel'
  objective:'white' objective:'channel' objective:'equalizer' objective:'zero_forcing'
  objective:'rate' energy=100 accuracy=None confidence=None guarantee=None guarantee:None
  guarantee:'ellipsoid' guarantee:'outage' antenna_energy=None peak=None rule='doubt' rule:'doubt'
  rule:'paper' regime='any' regime:'any' regime:'high' regime:'low' objective:'eigenbeams'
  objective:'comb' objective:'eigen'
mimopilot_pilot_framer: link frame_format energy snr_db pilots adaptive link=link
  frame_format=frame_format energy=100 snr_db=15 pilots=None adaptive=True
mimopilot_receiver: link frame_format mode energy snr_db pilots objective estimator drift learn
  equalizer unbiased gain false_alarm estimate_output accuracy confidence guarantee antenna_energy
  peak rule regime feedback quality_output link=link frame_format=frame_format mode='equalize'
  mode:'equalize' mode:'precode' energy=100 snr_db=15 pilots=None objective='channel' objective:None
  objective:'white' objective:'channel' objective:'equalizer' objective:'zero_forcing'
  objective:'rate' estimator='mmse' estimator:'mvu' estimator:'mmse' estimator:'tracking'
  estimator:'first_order' drift=0.01 learn=False equalizer='wiener' equalizer:'wiener'
  equalizer:'per_sample' unbiased=False gain=None false_alarm=1e-12 estimate_output=False
  quality_output=False accuracy=None confidence=None guarantee=None guarantee:None
  guarantee:'ellipsoid' guarantee:'outage' antenna_energy=None peak=None rule='doubt' rule:'doubt'
  rule:'paper' regime='any' regime:'any' regime:'high' regime:'low' objective:'eigenbeams'
  objective:'comb' versus versus=None versus:None versus:'white' versus:'channel' versus:'equalizer'
  versus:'zero_forcing' versus:'rate' versus:'eigenbeams' versus:'comb' link_id link_id=None
  objective:'eigen' versus:'eigen' estimator:'sparse'
mimopilot_recording_source: files antennas sample_format files= antennas=2 sample_format=fc32
  sample_format:fc32 sample_format:sc16 sample_format:sc8 sample_format:cu8 sample_format:fc64
mimopilot_transmitter: link frame_format mode energy snr_db pilots adaptive precoder full_scale
  feedback burst_tags radio link=link frame_format=frame_format mode='equalize' mode:'equalize'
  mode:'precode' energy=100 snr_db=15 pilots=None adaptive=True precoder='power_limited'
  precoder:'plain' precoder:'power_limited' precoder:'regularized' full_scale=None burst_tags=False
  radio=None radio:None radio:True radio:False link_id link_id=None precoder:'eigen'
mimopilot_wiener_equalizer: link frame_format form unbiased variance_output rule link=link
  frame_format=frame_format form='wiener' form:'wiener' form:'per_sample' unbiased=False
  variance_output=False rule='doubt' rule:'doubt' rule:'paper'
mimopilot_zf_precoder: link frame_format form csi link=link frame_format=frame_format form='plain'
  form:'plain' form:'power_limited' form:'regularized' form:'eigen'
mimopilot_zf_receiver: link frame_format link=link frame_format=frame_format
message pilots: frame n_tx pilot_id pilot_length pilots type version
message csi: csi_id doubt estimate estimator forecast frame jump_chance link n_rx n_tx pilot_id
  snr_db type valid version estimate_error_cov doppler
message precoder: csi_id form frame n_rx n_tx precoder type version precoder_id
message link: link_id mean n_rx n_tx noise_rx_cov noise_time_cov pilot_length rx_cov tx_cov type
  version
message frame: frame snr_db valid
simulate: scenario=None keys keep_arrays=None
simulate result: report channel estimate pilots sent received valid served
tags: mimo_frame mimo_pilots mimo_precoder mimo_link mimo_error_cov
FrameFormat.symbols_per_frame:
recording_sink: 0:file 1:antennas=2 2:sample_rate=None
mimopilot_recording_sink: file antennas sample_rate feedback file=recording.sigmf-meta antennas=2
  sample_rate=0
FrameFormat.ofdm:
Objective.rate: 0:channel 1:snr_db 2:doubt=None
Ofdm: 0:fft_size=64 1:cyclic_prefix=16 2:subcarriers=None
Ofdm.freq_cov: 0:delays=None 1:powers=None
mimopilot_ofdm: fft_size cyclic_prefix subcarriers fft_size=64 cyclic_prefix=16 subcarriers=None
Tracker.doppler:
channel_estimator.report:
draw_channels: 0:link 1:frames 2:seed=0 drift=None drift_model=stationary doppler=None rice_db=None
  los_angle=None
draw_noise: 0:link 1:frames 2:length=None 3:seed=0
ula: 0:size 1:angle=0.0 2:spread=10.0 3:spacing=0.5 4:end=tx 5:width=0.0
air_channel.set_doppler: 0:doppler
air_channel.set_speed_kmh: 0:speed_kmh
mimo_channel.set_doppler: 0:doppler
mimo_channel.set_speed_kmh: 0:speed_kmh
packet_receiver: 0:link 1:frame_format 2:port=pdus mode=equalize energy=100.0 snr_db=15.0
  pilots=None objective=channel accuracy=None confidence=None guarantee=None antenna_energy=None
  peak=None rule=doubt regime=any drift=0.01 estimator=mmse learn=False equalizer=wiener
  unbiased=False gain=None false_alarm=1e-12 estimate_output=False quality_output=False versus=None
  link_id=None two_way=False
packet_receiver.report:
packet_receiver.set_snr_db: 0:snr_db
packet_transmitter: 0:link 1:frame_format 2:modulation=auto 3:code_rate=auto 4:retries=8 5:port=pdus
  mode=equalize energy=100.0 snr_db=15.0 pilots=None adaptive=True precoder=power_limited
  full_scale=None burst_tags=False radio=None link_id=None queue_seconds=None two_way=False
  code=ldpc
packet_transmitter.report:
packet_transmitter.set_snr_db: 0:snr_db
packet_transmitter.report result: sent queued given_up resent refused peer_restarts streams
  modulation code_rate expired last_modulation
packet_receiver.report result: good broken bad_header missed unknown_pilots unknown_precoder
  not_precoded clipped gaps cfo clock_ppm evm_db snr_db doppler lag packets bytes lost decoded
  crc_errors peer_restarts streams modulation code_rate foreign out_of_turn last_modulation
mimopilot_packet_receiver: link frame_format port mode energy snr_db pilots objective estimator
  drift learn equalizer gain false_alarm estimate_output quality_output accuracy confidence
  guarantee antenna_energy peak rule regime pdus feedback unbiased link=link
  frame_format=frame_format port='pdus' port:'pdus' port:'bytes' mode='equalize' mode:'equalize'
  mode:'precode' energy=100 snr_db=15 pilots=None objective='channel' objective:None
  objective:'white' objective:'channel' objective:'equalizer' objective:'zero_forcing'
  objective:'rate' accuracy=None confidence=None guarantee=None guarantee:None guarantee:'ellipsoid'
  guarantee:'outage' antenna_energy=None peak=None rule='doubt' rule:'doubt' rule:'paper'
  regime='any' regime:'any' regime:'high' regime:'low' drift=0.01 estimator='mmse' estimator:'mvu'
  estimator:'mmse' estimator:'tracking' estimator:'first_order' learn=False equalizer='wiener'
  equalizer:'wiener' equalizer:'per_sample' unbiased=False gain=None false_alarm=1e-12
  estimate_output=False quality_output=False objective:'eigenbeams' objective:'comb' versus
  versus=None versus:None versus:'white' versus:'channel' versus:'equalizer' versus:'zero_forcing'
  versus:'rate' versus:'eigenbeams' versus:'comb' link_id link_id=None two_way carried two_way=False
  objective:'eigen' versus:'eigen' estimator:'sparse'
mimopilot_packet_transmitter: link frame_format port modulation code_rate retries mode energy snr_db
  pilots adaptive precoder full_scale burst_tags radio pdus feedback link=link
  frame_format=frame_format port='pdus' port:'pdus' port:'bytes' modulation='auto' modulation:'auto'
  modulation:'bpsk' modulation:'qpsk' modulation:'16qam' modulation:'64qam' modulation:'256qam'
  code_rate='auto' code_rate:'auto' code_rate:'1/2' code_rate:'2/3' code_rate:'3/4' code_rate:'5/6'
  retries=8 mode='equalize' mode:'equalize' mode:'precode' energy=100 snr_db=15 pilots=None
  adaptive=True precoder='power_limited' precoder:'plain' precoder:'power_limited'
  precoder:'regularized' full_scale=None burst_tags=False radio=None radio:None radio:True
  radio:False link_id link_id=None two_way queue_seconds carry two_way=False queue_seconds=None
  precoder:'eigen' code code='ldpc' code:'ldpc' code:'convolutional'
message acks: arrived chances frame newest receiver session type version user
FrameFormat.reference_length:
base_station: 0:links 1:frame_format 2:energy=100.0 3:snr_db=15.0 pilots=None objective=rate
  estimator=tracking drift=0.01 learn=False precoder=plain port=symbols modulation=auto
  code_rate=auto retries=8 n_tx=None full_scale=None burst_tags=False radio=None accuracy=None
  confidence=None guarantee=None antenna_energy=None peak=None rule=doubt regime=any link_id=None
  queue_seconds=None code=ldpc
base_station.set_snr_db: 0:snr_db
base_station.report:
base_station.beam_pattern: 0:spacing=0.5
user_terminal: 0:link 1:frame_format 2:user 3:feedback_bits=None port=symbols gain=None
  false_alarm=1e-12 quality_output=False link_id=None
user_terminal.report:
base_station.report result: served served_frames csi_age doppler sent queued given_up resent refused
  peer_restarts streams modulation code_rate expired last_modulation
user_terminal.report result: good broken bad_header missed unknown_pilots unknown_precoder
  not_precoded clipped gaps cfo clock_ppm evm_db snr_db left_out feedback_bits_per_frame out_of_turn
mimopilot run --json, with users: frames lost_frames nmse_db symbol_mse_db ber csi_age doppler
  sum_rate feedback_bits_per_frame per goodput users seconds interrupted tx_power_db capacity
mimopilot run --json, each user: frames lost_frames served_frames sinr_db rate nmse_db symbol_mse_db
  ber feedback_bits_per_frame per goodput csi_age doppler
mimopilot_base_station: links frame_format n_tx port modulation code_rate retries energy snr_db
  pilots objective estimator drift learn precoder full_scale burst_tags radio accuracy confidence
  guarantee antenna_energy peak rule pdus feedback regime links=[link] frame_format=frame_format
  port='symbols' port:'symbols' port:'pdus' energy=100 snr_db=15 pilots=None precoder='plain'
  precoder:'plain' precoder:'regularized' objective='rate' objective:None objective:'white'
  objective:'channel' objective:'zero_forcing' objective:'rate' accuracy=None confidence=None
  guarantee=None guarantee:None guarantee:'ellipsoid' guarantee:'outage' antenna_energy=None
  peak=None rule='doubt' rule:'doubt' rule:'paper' regime='any' regime:'any' regime:'high'
  regime:'low' drift=0.01 estimator='tracking' estimator:'mvu' estimator:'mmse' estimator:'tracking'
  estimator:'first_order' learn=False modulation='auto' modulation:'auto' modulation:'bpsk'
  modulation:'qpsk' modulation:'16qam' modulation:'64qam' modulation:'256qam' code_rate='auto'
  code_rate:'auto' code_rate:'1/2' code_rate:'2/3' code_rate:'3/4' code_rate:'5/6' retries=8
  full_scale=None burst_tags=False radio=None radio:None radio:True radio:False n_tx=None
  objective:'eigenbeams' objective:'comb' link_id link_id=None queue_seconds queue_seconds=None code
  code='ldpc' code:'ldpc' code:'convolutional' estimator:'sparse'
mimopilot_user_terminal: link frame_format user feedback_bits port gain false_alarm quality_output
  pdus feedback link=link frame_format=frame_format port='symbols' port:'symbols' port:'pdus'
  port:'bytes' user=0 feedback_bits=None gain=None false_alarm=1e-12 quality_output=False link_id
  link_id=None
message sounding: bits codes frame gain n_rx n_tx pilot_id pilot_length step type user version
Designer:
Designer.design: 0:belief 1:energy
Equalizer:
Equalizer.detect: 0:belief 1:received 2:snr_db
Estimator:
Estimator.update: 0:pilots 1:received
Precoder:
Precoder.matrix: 0:belief 1:snr_db
Tracker.has_memory:
Tracker.is_unbiased:
size_training: scenario=None keys
channel_emulator: 0:link sample_rate=1000000.0 carrier_hz=2450000000.0 speed_kmh=0.0 profile=None
  delay_spread=None delays=None powers=None noise_db=0.0 rice_db=None los_angle=None seed=0
channel_emulator.set_speed_kmh: 0:speed_kmh
channel_emulator.set_noise_db: 0:noise_db
mimopilot_channel_emulator: link speed_kmh profile noise_db sample_rate carrier_hz delay_spread
  delays powers rice_db los_angle seed link=link speed_kmh=3 profile=None profile:None
  profile:'exponential' profile:'tdl-a' profile:'tdl-b' profile:'tdl-c' profile:'tdl-d'
  profile:'tdl-e' profile:'epa' profile:'eva' profile:'etu' noise_db=0 sample_rate=1e6
  carrier_hz=2.45e9 delay_spread=None delays=None powers=None rice_db=None los_angle=None seed=0
FrameFormat.pilot_period:
FrameFormat.repeat_length:
FrameFormat.repeats:
csi_sink: 0:link 1:frame_format 2:file
mimopilot plot: --out
mimopilot_csi_sink: link frame_format file link=link frame_format=frame_format file=sounding.npz
Ofdm.tap_shapes: 0:delays 1:powers=None
