// All cases run in one process, so that they share one browser and one server.

import "./cases/protocol.js";
import "./cases/talking.js";
import "./cases/commands.js";
import "./cases/accounts.js";
import "./cases/history.js";
import "./cases/continuity.js";
import "./cases/refusals.js";
import "./cases/markup.js";
import "./cases/access.js";
