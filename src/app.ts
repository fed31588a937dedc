import { mounts } from "./gateway/router.ts";

/** What answers under which paths. Each part is loaded when it is first asked for. */
export const app = mounts([
  { paths: ["/scim/v2", "/orgs/:org/scim/v2"], load: () => import("./api/scim/routes.ts") },
  { paths: ["/cam"], load: () => import("./api/cam/routes.ts") },
  { paths: ["/connect", "/auth/connect", "/.well-known"], load: () => import("./oauth/routes.ts") },
  { paths: ["/admin/api"], load: () => import("./api/admin/routes.ts") },
  { paths: [""], load: () => import("./gateway/health.ts") },
]);
