# Features for a corpus, safe under make -j:
#
#   make -f corpus.mk CORPUS=speech OUT=feats CONFIG=mlpc           the corpus, in one run
#   make -f corpus.mk CORPUS=speech OUT=feats CONFIG=mlpc -j files  one call for each file
#
# Set ENDING if the audio is not named *.wav, and OPTIONS to more options for `melfeat extract`.
# If CONFIG or OPTIONS changes, the features that these rules made in OUT are replaced.
#
# Prefer the first rule, since it starts Python only once. Make cannot name a file with a space or
# a colon. The first rule then still works, but it notices a change in that file only when something
# else changes too.
CORPUS ?= corpus
OUT ?= feats
CONFIG ?= mlpc
ENDING ?= wav
OPTIONS =
MELFEAT ?= melfeat

override CORPUS := $(patsubst %/,%,$(CORPUS))
override OUT := $(patsubst %/,%,$(OUT))
quote = '$(subst ','\'',$1)'
nameable = $(shell cd $(call quote,$(CORPUS)) && find -L . $1 -not -path '*/.*' \
             | grep -v '[][ :;=%*?$$\\|()]')
AUDIO := $(patsubst ./%,$(CORPUS)/%,$(call nameable,-name '*.$(ENDING)'))
FOLDERS := $(addprefix $(CORPUS)/,$(call nameable,-type d))
$(if $(AUDIO),,$(error no .$(ENDING) file in $(CORPUS); set CORPUS and ENDING))

# A file that changes when CONFIG or OPTIONS does. Features that were made without these rules get
# none, and are never replaced.
CHOSEN := $(OUT)/.config
ifeq ($(shell test -f $(call quote,$(OUT)/melfeat.yaml) -a ! -f $(call quote,$(CHOSEN)) && echo theirs),)
CHOICE := $(call quote,$(strip $(CONFIG) $(OPTIONS)))
FORCE := --force
$(shell mkdir -p $(call quote,$(OUT)); echo $(CHOICE) | cmp -s - $(call quote,$(CHOSEN)) \
  || echo $(CHOICE) > $(call quote,$(CHOSEN)))
else
CHOSEN :=
FORCE :=
endif
SETTINGS := $(CHOSEN) $(shell test -f $(call quote,$(CONFIG)) && echo $(call quote,$(CONFIG)))

.PHONY: corpus files
corpus: $(OUT)/feats.scp
files: $(AUDIO:$(CORPUS)/%.$(ENDING)=$(OUT)/%.mfc)

# The folders stand for files that were added or removed. melfeat leaves an unchanged list alone,
# so `touch` is what tells Make, and the rules after this one, that the features were renewed.
# If some files fail, the list must not look finished.
$(OUT)/feats.scp: $(AUDIO) $(FOLDERS) $(SETTINGS)
	$(MELFEAT) extract $(call quote,$(CORPUS)) -C $(call quote,$(CONFIG)) -o $(call quote,$(OUT)) $(OPTIONS) $(FORCE) \
	  || { touch -c -t 197001020000 $(call quote,$@); exit 1; }
	touch $(call quote,$@)
.PRECIOUS: $(OUT)/feats.scp

# A target appears whole or not at all, and calls share no other file.
$(OUT)/%.mfc: $(CORPUS)/%.$(ENDING) $(SETTINGS)
	$(MELFEAT) hcopy -C $(call quote,$(CONFIG)) $(call quote,$<) $(call quote,$@)
