import { join } from 'node:path';
import { buildGo, goModuleDir } from './go.js';

const EXAMPLE = 'examples/terraform';

/** Resolves with the paths of the example's provider, and of the .proto file that it was built with. */
export async function buildProvider() {
  const provider = await buildGo(EXAMPLE);
  const module = await goModuleDir(EXAMPLE, 'github.com/hashicorp/terraform-plugin-go');
  return { provider, proto: join(module, 'tfprotov6/internal/tfplugin6/tfplugin6.proto') };
}
