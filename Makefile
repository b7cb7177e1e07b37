# `make` builds build/simnuma. README.md describes demo, test and bench.
#
# A folder's C files are found by wildcard. Its build.mk adds what else it needs: Debian packages
# (PACKAGES, TEST_PACKAGES, BENCH_PACKAGES, LINT_PACKAGES), libraries (LDLIBS) and rules.

BUILD ?= build
CFLAGS ?= -O2 -g
WARNINGS := -Wall -Wextra -Wshadow -Wstrict-prototypes -Wmissing-prototypes \
	-Wold-style-definition -Wformat=2 -Wundef -Wvla $(WERROR)
LANGUAGE := -std=gnu11 -D_GNU_SOURCE -I. -Iinclude -I$(BUILD)
# In some loops GCC 12 addresses memory from a base of 0. It then takes that for a null pointer, finds
# the function free of effects, and drops calls to it.
SAFEGUARDS := -fno-delete-null-pointer-checks
COMPILE = $(CC) $(LANGUAGE) $(SAFEGUARDS) $(WARNINGS) $(CPPFLAGS) $(CFLAGS) -MMD -MP
SUBMAKE = $(MAKE) --no-print-directory $(if $(findstring -j,$(MAKEFLAGS)),,-j$(shell nproc))
Q := $(if $(V),,@)

PACKAGES := gcc libc6-dev
LDLIBS := -lm -pthread

sources = $(sort $(shell find $(1) -name '*.c'))
objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(1))

LIB_SOURCES := $(call sources,base target coherence netsim analysis daemon calibrate explore report)
CLI_SOURCES := $(call sources,cli)
LIB := $(BUILD)/libsimnuma.a

.PHONY: all
.DELETE_ON_ERROR:
all: $(BUILD)/simnuma

include $(sort $(wildcard */build.mk */*/build.mk */*/*/build.mk))

$(BUILD)/obj/%.o: %.c
	@mkdir -p $(@D)
	@echo "  CC  $<"
	$(Q)$(COMPILE) -c -o $@ $<

$(LIB): $(call objects,$(LIB_SOURCES))
	$(Q)rm -f $@ && $(AR) qcs $@ $^

$(BUILD)/simnuma: $(call objects,$(CLI_SOURCES)) $(LIB)
	@echo "  LD  $@"
	$(Q)$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(LDLIBS)

.PHONY: clean
clean:
	rm -rf $(BUILD)

-include $(shell find $(BUILD) -name '*.d' -type f 2>/dev/null)
