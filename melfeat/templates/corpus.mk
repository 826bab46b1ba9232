# Features for a corpus, safe under make -j:
#
#   make -f corpus.mk CORPUS=speech OUT=feats CONFIG=mlpc           the corpus, in one run
#   make -f corpus.mk CORPUS=speech OUT=feats CONFIG=mlpc -j files  one call for each file
#
# Prefer the first, since it starts Python only once. Set ENDING if the audio is not named *.wav,
# and OPTIONS to more options for `melfeat extract`. If CONFIG or OPTIONS changes, the features
# that these rules made in OUT are replaced. Any other features are left as they are.
#
# CORPUS may be an archive. For a folder of archives, set ENDING to theirs, such as parquet.
#
# With --each or --sweep in OPTIONS, your own rules can depend on $(OUT)/NAME/feats.scp for each
# subfolder, and run again only for those whose features have changed.
CORPUS ?= corpus
OUT ?= feats
ENDING ?= wav
ifneq ($(origin OPTIONS),file)
OPTIONS =
endif
MELFEAT ?= melfeat

# --each names configs of its own, so it gets a -C only if CONFIG is set.
has_each := $(filter --each --each=%,$(OPTIONS))
has_subfolders := $(has_each)$(filter --sweep --sweep=%,$(OPTIONS))
needs_config := $(if $(has_each),$(CONFIG),yes)
CONFIG ?= mlpc

# Each path is quoted for the shell. Make's own functions would split it at its spaces.
quote = '$(subst ','\'',$1)'
tidy = $(shell printf '%s\n' $(call quote,$1) | sed -e 's|\(.\)/*$$|\1|' -e 's|^-|./-|')
override CORPUS := $(call tidy,$(CORPUS))
override OUT := $(call tidy,$(OUT))
corpus := $(call quote,$(CORPUS))
out := $(call quote,$(OUT))
config := $(call quote,$(CONFIG))
extract = $(MELFEAT) extract $(corpus) $(if $(needs_config),-C $(config)) -o $(out) $(OPTIONS)
# With CDPATH, cd could go to another folder of that name, and would print it.
cd := CDPATH= cd
in_corpus = $(cd) $(corpus) && find -L . ! -path '*/.*'
audio := -name $(call quote,*.$(ENDING)) ! -type d
ifneq ($(shell test -f $(corpus) && echo archive),)
$(if $(filter files,$(MAKECMDGOALS)),$(error the target files takes no archive; make the target corpus))
in_corpus = true
else
$(if $(shell $(in_corpus) $(audio) | head -n 1),,\
  $(error no .$(ENDING) file in $(CORPUS); set CORPUS and ENDING))
endif

# Make cannot name a path with one of these characters in a rule.
odd := '*[][[:space:]:;=%*?$$\\|()\#~]*'
is_plain = $(shell printf '%s' $(call quote,$1) | grep -q '[][[:space:]:;=%*?$$\\|()~]' || echo yes)
empty :=
hash := \#
space := $(empty) $(empty)
# Subfolders each have their own list, so a file with their names then stands for all of them.
list := $(if $(has_subfolders),.make-done,feats.scp)
folder := $(if $(call is_plain,$(subst $(space),,$(OUT))),$(subst $(space),\$(space),$(OUT))/)
LIST := $(folder)$(list)

$(if $(and $(has_subfolders),$(filter files,$(MAKECMDGOALS))),\
  $(error the target files takes no --each or --sweep; make the target corpus))

.PHONY: corpus files odd-files always

# The list is out of date if another choice is on record, if a folder of the corpus or a file among
# the options is newer, or if melfeat itself finds any work. A folder stands for the files that were
# added to it or removed.
choice := $(call quote,$(CORPUS) $(CONFIG) $(OPTIONS))
IS_CURRENT := $(shell list=$$($(cd) $(out) 2>/dev/null && pwd)/$(list) && test -f "$$list" \
  && test -z "$$(for each in $(out)/*/; do test -f "$$each"melfeat.yaml -a ! -f "$$each"feats.scp && echo lost; done)" \
  && printf '%s\n' $(choice) | cmp -s - $(out)/.make-choice \
  && test -z "$$(for word in $(config) $(OPTIONS); do test "$${word$(hash)--*=}" -nt "$$list" && echo new; done)" \
  && test -z "$$($(in_corpus) -type d -newer "$$list" | head -n 1)" \
  && $(extract) --dry-run 2>/dev/null \
  | awk '/^[^ ].* new, / { seen = 1; work += !/: 0 new, .* 0 failing$$/ } END { exit work || !seen }' && echo yes)
corpus: $(if $(IS_CURRENT),,$(LIST))

ifeq ($(has_subfolders),)
# .make-record is a copy of the melfeat.yaml that these rules left, or is empty during their first
# run. Only such a folder gets --force. Earlier versions of these rules left a .config instead.
# melfeat leaves an unchanged list alone, so `touch` is what tells later rules of new features.
# If some files fail, the list must not look finished.
$(LIST): $(if $(IS_CURRENT),,always)
	@mkdir -p $(out) && $(cd) $(out) && rm -f .make-choice \
	  && if test ! -f melfeat.yaml || test -f .config; then : > .make-record; fi \
	  && if test -f .config; then mv .config .make-files; fi \
	  && if test -s .make-record && ! cmp -s .make-record melfeat.yaml; then rm .make-record; fi
	force=$$(test -f $(out)/.make-record && test -f $(out)/melfeat.yaml && echo --force); \
	$(extract) $$force; status=$$?; \
	$(cd) $(out) && if test -f .make-record; then cp melfeat.yaml .make-record 2>/dev/null || rm .make-record; fi; \
	if test $$status = 0; then printf '%s\n' $(choice) > .make-choice && touch feats.scp; \
	else test $$status = 2 || touch -c -t 197001020000 feats.scp; exit $$status; fi
else
# .make-records has a line for each subfolder that these rules made, with a checksum of its
# melfeat.yaml. During a run, .make-others has the lines of all the others; --force needs that to be
# empty. It also dates the run, so that only the lists of subfolders with new features are touched.
subfolders = for each in ./*/; do test ! -d "$$each" || cksum "$$each"melfeat.yaml 2>/dev/null || echo "$$each"; done
$(LIST): $(if $(IS_CURRENT),,always)
	@mkdir -p $(out) && $(cd) $(out) && rm -f .make-choice $(list) && touch .make-records \
	  && if test ! -f .make-others; then $(subfolders) | grep -vxFf .make-records > .make-others || true; fi
	force=$$(test -s $(out)/.make-others || echo --force); \
	$(extract) $$force; status=$$?; \
	$(cd) $(out) && { $(subfolders) | grep -vxFf .make-others > .make-records; \
	  for each in ./*/; do test -z "$$(find "$$each" -type f -newer .make-others ! -path '*/.*' 2>/dev/null | head -n 1)" \
	    || touch -c "$$each"feats.scp; done; rm .make-others; }; \
	test $$status = 0 || exit $$status; printf '%s\n' $(choice) > .make-choice
	@$(extract) --dry-run 2>/dev/null | sed -n 's/^\([^ ].*\): [0-9]* utterances\{0,1\}: .*/\1/p' > $(out)/$(list)
$(folder)%/feats.scp: $(LIST)
	@grep -qxF -e $(call quote,$*) $(out)/$(list) \
	  || { echo $(call quote,$@)' is not among the lists that OPTIONS makes' >&2; exit 2; }
.PRECIOUS: $(folder)%/feats.scp
endif
.PRECIOUS: $(LIST)

# For `files`, .make-files holds CONFIG, and is newer than the features whenever that has changed.
stamp := $(out)/.make-files
define renew_stamp
@test -f $(stamp) || test -f $(out)/.config \
  || test -z "$$(find $(out) -name '*.mfc' 2>/dev/null | head -n 1)" \
  || { echo $(out)' has .mfc files that these rules did not make; choose another OUT' >&2; exit 2; }
@mkdir -p $(out) && { printf '%s\n' $(config) | cmp -s - $(stamp) && test ! $(config) -nt $(stamp) \
  || printf '%s\n' $(config) > $(stamp); }
endef

# A target appears whole or not at all, and calls share no other file. Make drops the ./ before a
# name that starts with a dash, so -- ends the options.
ifneq ($(call is_plain,$(CORPUS)$(OUT)),)
PLAIN := $(shell $(in_corpus) $(audio) ! -path $(odd))
files: $(PLAIN:./%.$(ENDING)=$(OUT)/%.mfc)
$(OUT)/%.mfc: $(CORPUS)/%.$(ENDING) $(OUT)/.make-files
	$(MELFEAT) hcopy -C $(config) -- $(call quote,$<) $(call quote,$@)
$(OUT)/.make-files: always
	$(renew_stamp)
odd-files: $(OUT)/.make-files
the_rest := -path $(odd)
else
.PHONY: stamp
stamp:
	$(renew_stamp)
odd-files: stamp
endif

# The shell goes through the files that Make cannot name, one after another.
files: odd-files
odd-files: export in = $(CORPUS)
odd-files: export to = $(OUT)
odd-files: export with = $(CONFIG)
odd-files: export run = $(MELFEAT)
odd-files:
	@here=$$PWD && export here && $(in_corpus) $(audio) $(the_rest) -exec sh -c 'cd "$$here"; \
	  for name; do source=$$in/$${name#./}; target=$$to/$${name#./}; target=$${target%.*}.mfc; \
	    test "$$target" -nt "$$source" && test "$$target" -nt "$$to/.make-files" && continue; \
	    printf "%s\n" "$$target"; $$run hcopy -C "$$with" "$$source" "$$target" || exit; \
	  done' sh {} +
