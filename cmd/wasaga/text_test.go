package main

import (
	"os"
	"strings"
	"testing"
)

func TestOneOddCharacterCostsOnlyItselfOnTheCommandLine(t *testing.T) {
	const cut, mended = `{"id":"c1","note":"cut\ud83d"}`, "{\"id\":\"c1\",\"note\":\"cut\ufffd\"}"
	const latin1 = "{\"note\":\"Zo\xeb\"}"
	s := openShop(t, "", map[string]string{"cut.json": cut, "cut.yaml": cut, "latin1.json": latin1})
	prove(t,
		proof{"start echo flag --wait --json --input " + cut, 0, `"output":` + mended},
		proof{"start echo flag --input " + cut, 0, "1 of its characters became U+FFFD"},
		proof{"start echo json --wait --json --input @cut.json", 0, `"output":` + mended},
		proof{"start echo yaml --wait --json --input @cut.yaml", 0, `"output":` + mended},
		proof{`start echo twice --wait --json --input {"a":1,"a":2}`, 0, `"a":2}`},
		proof{"start echo file --input @latin1.json", 1, "latin1.json:1:12: the byte 0xEB is not UTF-8"},
	)
	if got := s.run(0, latin1, "start", "echo", "piped", "--wait", "--json"); !strings.Contains(got, "\"output\":{\"note\":\"Zo\ufffd\"}") {
		t.Errorf("standard input gave %s", got)
	}
}

func TestScenariosAndSamplesMaySpellSurrogates(t *testing.T) {
	const note = `{"note": "\ud83d\ude00 \ud83d \u0000"}`
	proveIn(t, map[string]string{
		"note.yaml":                 "workflows:\n  note:\n    steps: [{name: ask, command: ask, read_only: true, input: \"{{payload.note}}\"}]\n",
		"note.json":                 note,
		"tests/plain.scenario.yaml": "version: 1\nmodule: ../note.yaml\ninput: " + note + "\n",
		"tests/exact.scenario.yaml": "version: 1\nmodule: ../note.yaml\ninput_json: '" + note + "'\n",
	})
	prove(t,
		proof{"check note.yaml --input @note.json --output ask=@note.json", 0, "explored exhaustively"},
		proof{"test --update", 0, "2 passed"},
		proof{"test", 0, "2 passed"},
	)
	for _, name := range []string{"plain", "exact"} {
		if golden, err := os.ReadFile("tests/" + name + ".golden"); err != nil || !strings.Contains(string(golden), "😀 \ufffd \\u0000") {
			t.Errorf("%s: %v:\n%s", name, err, golden)
		}
	}
}
