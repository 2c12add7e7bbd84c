-- The score of the ICASSP 2023 challenge, from the rates of the method of the same name, whose
-- false positives are epochs. It is null for any other method.
create macro seizeit2(method, sensitivity, fp_per_day) as
if(method = 'seizeit2', 100 * sensitivity - 0.4 * fp_per_day / 24, null)
