# The programs are compiled once, for any kernel, and the daemon carries them in a skeleton.
# It is of the light kind: the kernel relocates, so no run has to read the kernel's 5 MB of BTF.

PACKAGES += clang bpftool libbpf-dev
LDLIBS += -lbpf
CLANG ?= clang
BPFTOOL ?= $(firstword $(wildcard /usr/sbin/bpftool) bpftool)
BPF_FLAGS := -target bpf -mcpu=v3 -std=gnu11 -O2 -g -I. -Iinclude -D__x86_64__ \
	-idirafter /usr/include/x86_64-linux-gnu
BPF_SKELETON := $(BUILD)/bpf/probes.skel.h

$(BUILD)/bpf/probes.bpf.o: bpf/probes.bpf.c
	@mkdir -p $(@D)
	@echo "  BPF $<"
	$(Q)$(CLANG) $(BPF_FLAGS) $(WARNINGS) -MMD -MP -c -o $@ $<

# Linking drops the DWARF, and keeps the BTF.
$(BPF_SKELETON): $(BUILD)/bpf/probes.bpf.o
	$(Q)$(BPFTOOL) gen object $(<:.bpf.o=.o) $<
	$(Q)$(BPFTOOL) gen skeleton -L $(<:.bpf.o=.o) name skeleton >$@

$(BUILD)/obj/daemon/record/probes/bpf.o $(BUILD)/lint/daemon/record/probes/bpf.ok: $(BPF_SKELETON)

# The check that is left out fires inside libbpf's macro for bit fields.
$(BUILD)/lint/bpf/probes.bpf.ok: bpf/probes.bpf.c $(BUILD)/bpf/probes.bpf.o .clang-tidy
	@mkdir -p $(@D)
	$(Q)$(CLANG) $(BPF_FLAGS) $(WARNINGS) -Werror -fsyntax-only $<
	$(Q)clang-tidy --quiet --checks=-clang-analyzer-core.uninitialized.Assign $< -- $(BPF_FLAGS) >$@.log 2>&1 || { cat $@.log; exit 1; }
	@touch $@
