-- The score of the Neureka 2020 challenge, from TAES's rates. Null channels stand for all 19.
create macro neureka(sensitivity, fp_per_day, channels) as
100 * sensitivity - 2.5 * fp_per_day - 7.5 * coalesce(channels, 19) / 19
