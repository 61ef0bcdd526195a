import { join } from 'node:path';
import fc from 'fast-check';
import { beforeAll, describe, expect, test } from 'vitest';
import { loadSchema, protobuf } from '#core';
import { parseExactJson } from '../../dist/cli/values.js';
import { folder, put } from '../support/files.js';
import { CONFORMANCE, CONFORMANCE_FILES, compiled } from '../support/protobuf.js';
import { buildGo } from './support/go.js';
import { BUILD_TIMEOUT_MS, output } from './support/tools.js';

// Go makes random messages, our codec reads and writes them, and Go judges whether they still mean the same.

const SAMPLES = 400;
const { decodeMessage, encodeMessage, messageFromJson, weighMessage } = protobuf();
const TYPES = [
  'proto2.TestAllTypesProto2',
  'proto3.TestAllTypesProto3',
  'editions.proto2.TestAllTypesProto2',
  'editions.proto3.TestAllTypesProto3',
  'editions.TestAllTypesEdition2023',
];

let dynamic;
beforeAll(async () => {
  dynamic = await buildGo('test/system/go/dynamic');
}, BUILD_TIMEOUT_MS);

describe.each(TYPES.map((name, index) => [`protobuf_test_messages.${name}`, CONFORMANCE_FILES[index]]))(
  '%s',
  (name, file) => {
    /** What Go finds wrong with `convert`, which gets each sample and returns the bytes that must mean the same as `form`. */
    async function problemsWith(form, convert) {
      const set = put(join(folder(), 'set.binpb'), compiled(CONFORMANCE, [file, CONFORMANCE_FILES[1]]));
      const lines = await output(dynamic, [set, 'generate', `${fc.readConfigureGlobal().seed}`, `${SAMPLES}`, name]);
      const { types } = loadSchema(join(CONFORMANCE, file));
      const results = lines.split('\n').map((line) => {
        const sample = JSON.parse(line);
        const given = sample[form] ?? '';
        try {
          const got = convert({ ...sample, bytes: Buffer.from(given, 'base64') }, types.find(name), types);
          return { type: name, given, got: got.toString('base64') };
        } catch (error) {
          return { type: name, given, error: error.message };
        }
      });
      expect(results).toHaveLength(SAMPLES);
      const input = results.map((result) => JSON.stringify(result)).join('\n');
      const problems = await output(dynamic, [set, 'judge'], { input });
      return { problems: problems.split('\n').filter(Boolean), refused: results.filter(({ error }) => error).length };
    }

    function sendOn({ bytes }, type) {
      expect(weighMessage(type, bytes, Infinity)).toBeGreaterThan(bytes.length / 16);
      return encodeMessage(type, decodeMessage(type, bytes));
    }

    test.each(['plain', 'unusual'])('is sent on unchanged from a %s encoding', async (form) => {
      expect(await problemsWith(form, sendOn)).toEqual({ problems: [], refused: 0 });
    });

    test('is refused if it is damaged, exactly when Go refuses it', async () => {
      const { problems, refused } = await problemsWith('damaged', sendOn);
      expect(problems).toEqual([]);
      expect(refused).toBeGreaterThan(SAMPLES / 10);
    });

    // A round trip alone would not show a mistake that reading and writing both make.
    test("has the values of Go's JSON", async () => {
      const fromJson = ({ json }, type, types) =>
        encodeMessage(type, messageFromJson(type, parseExactJson(json), types));
      expect(await problemsWith('plain', fromJson)).toEqual({ problems: [], refused: 0 });
    });
  },
);
