# Figure 2 of Liu et al., "SimNUMA: Simulating NUMA-Architecture Multiprocessor Systems
# Efficiently": two-socket boards, each behind a node controller, and those in a 2D torus. Use
# --set nodes=N for another size. The nodes are those of xeon5600-2s; the delays are assumed.
version: 2
name: qpi-boards
description: Two-socket boards behind node controllers, in a 2D torus of QPI
nodes: 8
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
  memory: {size: 6 GiB, latency: 65 ns, bandwidth: 25.6 GB/s}
interconnect:
  type: qpi
  topology: torus
  link: {bandwidth: 80 Gb/s}
  group: {nodes: 2, type: qpi}
