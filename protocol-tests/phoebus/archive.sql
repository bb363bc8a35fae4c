-- The tables and columns that Phoebus's archive engine uses.
CREATE TABLE smpl_eng (eng_id bigint PRIMARY KEY, name text, descr text, url text);
CREATE TABLE chan_grp (grp_id bigint PRIMARY KEY, name text, eng_id bigint, enabling_chan_id bigint);
CREATE TABLE smpl_mode (smpl_mode_id bigint PRIMARY KEY, name text);
CREATE TABLE channel (
    channel_id bigint PRIMARY KEY, name text, grp_id bigint, smpl_mode_id bigint, smpl_val float8, smpl_per float8
);
CREATE TABLE severity (severity_id bigserial PRIMARY KEY, name text);
CREATE TABLE status (status_id bigserial PRIMARY KEY, name text);
CREATE TABLE sample (
    channel_id bigint, smpl_time timestamptz, nanosecs bigint, severity_id bigint, status_id bigint,
    num_val int, float_val float8, str_val text, datatype char, array_val bytea
);
CREATE TABLE array_val (channel_id bigint, smpl_time timestamptz, nanosecs bigint, seq_nbr bigint, float_val float8);
CREATE TABLE enum_metadata (channel_id bigint, enum_nbr int, enum_val text);
CREATE TABLE num_metadata (
    channel_id bigint, low_disp_rng float8, high_disp_rng float8, low_warn_lmt float8, high_warn_lmt float8,
    low_alarm_lmt float8, high_alarm_lmt float8, prec int, unit text
);
INSERT INTO smpl_mode VALUES (1, 'Monitor'), (2, 'Scan');
