# Draws cxl.csv of the tutorial as slowdown.svg.
set datafile separator ','
set terminal svg size 520,340 background 'white'; set output 'slowdown.svg'
set xlabel 'memory on CXL (MiB of 24)'; set ylabel 'slowdown (%)'; set key left
stats '< grep ^24MiB cxl.csv' using 3 nooutput
plot for [policy in 'linux ideal'] '< grep ,'.policy.', cxl.csv | sed s/MiB//' \
     using (24 - $1):(100 * $3 / STATS_min - 100) with linespoints title policy, 5 title '5%'
