import fc from 'fast-check';
import { expect, test } from 'vitest';
import { portablePattern } from '../../../dist/cli/generate/model/patterns.js';
import { folder } from '../../support/files.js';
import { patternSources, textsFor } from '../../support/patterns.js';
import { sdkEnv } from '../support/python.js';
import { BUILD_TIMEOUT_MS, output, requireTool } from '../support/tools.js';

// Each program reads the cases, and prints for each pattern which of its texts match.

const PYTHON = `
import json, sys
from pydantic_core import SchemaValidator, core_schema
def matches(case):
    matcher = SchemaValidator(core_schema.str_schema(pattern=case["pattern"]))
    return [matcher.isinstance_python(text) for text in case["texts"]]
print(json.dumps([matches(case) for case in json.load(sys.stdin.buffer)]))
`;

const GO = `package main
import ("encoding/json"; "os"; "regexp")
func main() {
	var cases []struct{ Pattern string; Texts []string }
	json.NewDecoder(os.Stdin).Decode(&cases)
	matches := make([][]bool, len(cases))
	for index, each := range cases {
		matcher := regexp.MustCompile(each.Pattern)
		for _, text := range each.Texts { matches[index] = append(matches[index], matcher.MatchString(text)) }
	}
	json.NewEncoder(os.Stdout).Encode(matches)
}
`;

const ENGINES = {
  pydantic: async (input) => output((await sdkEnv()).python, ['-c', PYTHON], { input }),
  Go: (input) => output(requireTool('go'), ['run', 'main.go'], { cwd: folder({ 'main.go': GO }), input }),
};

const cases = fc.sample(fc.tuple(patternSources, textsFor), 5000).flatMap(([source, others]) => {
  const portable = portablePattern(new RegExp(source));
  return portable ? { source, pattern: portable.source, texts: [...others, portable.example] } : [];
});

test.each(Object.keys(ENGINES))(
  'a portable pattern matches in %s what its original matches in JavaScript',
  { timeout: BUILD_TIMEOUT_MS },
  async (engine) => {
    const matches = JSON.parse(await ENGINES[engine](JSON.stringify(cases)));
    expect(cases.length).toBeGreaterThan(1000);
    for (const [index, { source, texts }] of cases.entries()) {
      const expected = texts.map((text) => new RegExp(source).test(text));
      expect(matches[index], `/${source}/ with ${JSON.stringify(texts)}`).toEqual(expected);
    }
  },
);
