#include "parallel.hpp"

#include <algorithm>
#include <atomic>
#include <future>
#include <utility>

namespace fil {
namespace {

constexpr std::chrono::milliseconds poll_interval{100};
// With less work than this, starting a thread costs more than it saves.
constexpr double flops_per_worker = 1e6;

}  // namespace

Team::Team(int threads, std::function<void()> check_interrupt)
    : threads_(threads),
      check_interrupt_(std::move(check_interrupt)),
      last_poll_(std::chrono::steady_clock::now()) {
    if (threads < 1)
        throw std::invalid_argument("threads is " + std::to_string(threads) + "; give at least 1");
}

int Team::workers(Index tasks, double flops) const {
    const double useful = std::min({double(threads_), double(tasks), flops / flops_per_worker});
    return std::max(1, static_cast<int>(useful));
}

void Team::run(int workers, Index tasks, const std::function<void(int, Index)>& body) {
    std::atomic<bool> stopped{false};
    const auto work = [&](int worker) {
        try {
            for (Index task = worker; task < tasks && !stopped; task += workers) {
                body(worker, task);
                if (worker == 0) poll();
            }
        } catch (...) {
            stopped = true;
            throw;
        }
    };
    std::vector<std::future<void>> others;  // each joins its thread when destroyed
    try {
        for (int w = 1; w < workers; ++w) others.push_back(std::async(std::launch::async, work, w));
        work(0);
        for (auto& other : others) {
            while (other.wait_for(poll_interval) != std::future_status::ready) poll();
            other.get();
        }
    } catch (...) {
        stopped = true;
        throw;
    }
}

void Team::poll() {
    const auto now = std::chrono::steady_clock::now();
    if (!check_interrupt_ || now - last_poll_ < poll_interval) return;
    last_poll_ = now;
    check_interrupt_();
}

}  // namespace fil
