import { expect, test } from 'vitest';
import { missingGrants } from '../../dist/permissions/missing.js';

const asked = {
  paths: [{ path: '/data/a', allow: ['read', 'write'], recursive: true }],
  network: ['api.example.com:443', '*.cdn.example.com:*'],
  commands: ['git'],
  services: ['app.Notes'],
};

test('each thing that is missing is named as the grant to add', () => {
  expect(missingGrants(asked, { paths: [{ path: '/data', allow: ['read'], recursive: true }] })).toEqual([
    'paths: [{ path: "/data/a", allow: ["write"], recursive: true }]',
    'network: ["api.example.com:443"]',
    'network: ["*.cdn.example.com:*"]',
    'commands: ["git"]',
    'services: ["app.Notes"]',
  ]);
});

test('the same or a wider grant leaves nothing missing', () => {
  expect(missingGrants(asked, asked)).toEqual([]);
  const paths = ['read', 'write'].map((right) => ({ path: '/', allow: [right], recursive: true }));
  expect(missingGrants(asked, { ...asked, paths, network: ['*.EXAMPLE.com:*'] })).toEqual([]);
});

test.each([
  { paths: [{ path: '/data/a', allow: ['read', 'write'] }] },
  { paths: [{ path: '/dat', allow: ['read', 'write'], recursive: true }] },
  { network: ['api.example.com:443', 'a.cdn.example.com:*'] },
  { network: ['*.example.com:443'] },
])('a narrower grant is not enough: %j', (narrower) => {
  expect(missingGrants(asked, { ...asked, ...narrower })).toHaveLength(1);
});
