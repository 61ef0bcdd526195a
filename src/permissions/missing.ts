import { listGrant, pathGrant } from './denial.js';
import { reaches } from './files/path-grants.js';
import type { Capabilities, PathGrant } from './grants.js';
import { isGranted, parseEndpoint } from './http/endpoints.js';

/** Lists the grants that `asked` needs and `granted` lacks, formatted as options. Paths are compared as text. */
export function missingGrants(asked: Capabilities, granted: Capabilities): string[] {
  const paths = (asked.paths ?? []).flatMap((wanted) => {
    const covering = (granted.paths ?? []).filter((grant) => includes(grant, wanted));
    const allow = wanted.allow.filter((right) => !covering.some((grant) => grant.allow.includes(right)));
    return allow.length > 0 ? [pathGrant({ ...wanted, allow })] : [];
  });
  const network = (asked.network ?? []).filter((text) => !isGranted(parseEndpoint(text), granted.network));
  const named = (['commands', 'services', 'plugins'] as const).flatMap((key) =>
    (asked[key] ?? []).filter((name) => !granted[key]?.includes(name)).map((name) => listGrant(key, name)),
  );
  return [...new Set([...paths, ...network.map((text) => listGrant('network', text)), ...named])];
}

/** The wanted path may be a folder, so the grant has to reach equally deep into it. */
function includes(grant: PathGrant, wanted: PathGrant): boolean {
  return (grant.recursive || !wanted.recursive) && reaches(grant.path, wanted.path, grant.recursive ? Infinity : 0);
}
