import fc from 'fast-check';
import { expect, test } from 'vitest';
import { endpointOf, isGranted } from '../../../dist/permissions/http/endpoints.js';

const allows = (grant, url) => isGranted(endpointOf(new URL(url)), [grant]);

test.each([
  ['Example.COM:443', 'https://EXAMPLE.com./', true],
  ['example.com.:080', 'http://example.com/', true],
  ['example.com:443', 'http://example.com/', false],
  ['example.com:*', 'http://example.com:8080/', true],
  ['example.com:80', 'http://example.com@other.test/', false],
  ['example.com:80', 'http://other.test\\@example.com/', false],
  ['example.com:80', 'http://a.example.com/', false],
  ['bücher.test:80', 'http://xn--bcher-kva.test/', true],
  ['*.example.com:80', 'http://a.b.example.com/', true],
  ['*.example.com:80', 'http://example.com/', false],
  ['*.example.com:80', 'http://.example.com/', false],
  ['*.example.com:80', 'http://notexample.com/', false],
  ['*.example.com:80', 'http://a.example.com.other.test/', false],
  ['*.0.0.1:80', 'http://127.0.0.1/', false],
  ['127.0.0.1:80', 'http://0x7f.1/', true],
  ['127.0.0.1:80', 'http://2130706433/', true],
  ['127.0.0.1:80', 'http://0127.0.0.1/', false],
  ['127.0.0.1:80', 'http://[::ffff:127.0.0.1]/', false],
  ['[0:0:0:0:0:0:0:1]:80', 'http://[::1]/', true],
  ['[:::]:80', 'http://[::]/', false],
])('%s for %s: %s', (grant, url, expected) => {
  expect(allows(grant, url)).toBe(expected);
});

test('a wildcard matches whole labels, and at least one', () => {
  const labels = fc.array(fc.constantFrom('a', 'aa', 'b-a'), { minLength: 1, maxLength: 3 });
  fc.assert(
    fc.property(labels, labels, (base, host) => {
      const below = host.length > base.length && base.every((label, n) => host.at(n - base.length) === label);
      expect(allows(`*.${base.join('.')}:80`, `http://${host.join('.')}`)).toBe(below);
    }),
  );
});
