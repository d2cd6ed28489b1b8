// A decoder's handle, which the calls that make one and those that search share.
#pragma once

#include "../ctc/hotwords.h"
#include "../ctc/settings.h"
#include "handles.h"

struct fofe_decoder {
  struct Plan {
    std::shared_ptr<const fofe::Scorer> model;
    fofe::ctc::Dictionary dictionary;
    fofe::ctc::Hotwords hotwords;
  };

  fofe::ctc::Settings settings() const;

  std::shared_ptr<const Plan> plan;
  std::map<std::string, double> chosen;  // the settings that were given
  mutable std::mutex lock;
};
