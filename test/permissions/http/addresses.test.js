import { isIP } from 'node:net';
import { expect, test } from 'vitest';
import { mayConnect } from '../../../dist/permissions/http/addresses.js';

// Only a decision is made here. Nothing is connected to.
const may = (address, host = 'api.test', network = []) =>
  mayConnect({ host, port: '80' }, { address, family: isIP(address) }, network);

test('internal addresses are told from public ones, however they are wrapped', () => {
  const v4 = ['0.0.0.0', '10.1.2.3', '100.64.0.1', '127.9.9.9', '169.254.1.1', '172.31.0.1', '192.168.0.1'];
  const wrapped = (address) => [address, `::ffff:${address}`, `64:ff9b::${address}`];
  const v6 = ['::', '::1', 'fd00::1', 'fe80::1', 'fe80::1%lo', 'ff02::1', '2002:7f00:1::'];
  expect([...v4.flatMap(wrapped), ...v6].filter((address) => may(address))).toEqual([]);
  expect([...wrapped('203.0.113.1'), '2001:db8::1'].filter((address) => !may(address))).toEqual([]);
});

test('an internal address needs its own grant, except loopback for localhost', () => {
  expect([may('fd00::1', 'db', ['[FD00::1]:80']), may('fd00::1', 'db', ['[fd00::1]:81'])]).toEqual([true, false]);
  expect(['127.0.0.1', '::1', '10.0.0.1'].map((address) => may(address, 'localhost'))).toEqual([true, true, false]);
});
