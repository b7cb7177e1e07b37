BENCHES += $(BUILD)/bench/probes
