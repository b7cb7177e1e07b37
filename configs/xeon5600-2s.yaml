# The host of Liu et al., "SimNUMA: Simulating NUMA-Architecture Multiprocessor Systems
# Efficiently": two quad-core Xeon E5620 with 12 GB, remote memory about 75% slower than local.
# Cache, memory bandwidth and link speed are the processor's nominal figures.
version: 2
name: xeon5600-2s
description: Two Xeon E5620 on QPI; remote memory 75% slower than local
nodes: 2
node:
  cores: 4
  clock: 2.4 GHz                  # nominal: the base clock
  work_per_cycle: 0.7262          # published for Westmere
  reorder_window: 128             # with the next three, from Intel's optimisation manual
  demand_misses: 10
  tlb_entries: 512
  private_cache: 256 KiB
  cache_hit: 17 ns                # usual for that core
  cache: 12 MiB
  memory:
    size: 6 GiB
    latency: 65 ns              # assumed
    bandwidth: 25.6 GB/s        # three channels of DDR3-1066
interconnect:
  type: qpi
  topology: full
  link: {bandwidth: 117.2 Gb/s} # 20 lanes at 5.86 GT/s
  controller_latency: 7.5 ns    # chosen to give the 75%
