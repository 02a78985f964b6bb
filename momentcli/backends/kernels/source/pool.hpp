// Threads that share tasks of some microseconds each. The caller takes tasks too, and waits only for those that another
// thread has begun, so a thread that is slow to wake costs nothing. No result depends on which thread does a task.
#pragma once

#include <immintrin.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

constexpr double PARALLEL_FLOPS = 2e5;  // below this, moving the data to another core costs more than it saves
constexpr auto WAKEFUL = std::chrono::milliseconds(2);  // after a job, since the next one usually follows by then

template <class Condition> void wait_until(Condition holds) {
    for (long turn = 1; !holds(); turn++) turn % 256 ? _mm_pause() : std::this_thread::yield();
}

struct Job {
    void (*run)(void *task, long number);
    void *task;
    long count;
    std::atomic<long> next{0};
    std::atomic<bool> failed{false};
    std::exception_ptr error{};

    void work() {
        try {
            for (long number; !failed && (number = next++) < count;) run(task, number);
        } catch (...) {
            if (!failed.exchange(true)) error = std::current_exception();
        }
    }
};

class Pool {
    std::atomic<Job *> current{nullptr};
    std::atomic<long> jobs{0}, working{0}, sleeping{0};
    std::mutex bedroom;
    std::condition_variable alarm;
    std::vector<pthread_t> helpers;

    void help(long rank) {
        for (long seen = 0;;) {
            auto bedtime = std::chrono::steady_clock::now() + WAKEFUL;
            auto is_wanted = [&] { return jobs != seen && rank < threads; };
            long looks = 0;  // reading the clock slows a thread that shares the core
            wait_until(
                [&] { return is_wanted() || (++looks % 256 == 0 && std::chrono::steady_clock::now() > bedtime); });
            if (!is_wanted()) {
                std::unique_lock lock(bedroom);
                sleeping++;
                alarm.wait(lock, is_wanted);
                sleeping--;
            }
            seen = jobs;
            working++;
            if (Job *job = current) job->work();
            working--;
        }
    }

    void hire() {
        sigset_t all, before;  // signals are for Python's thread
        sigfillset(&all);
        pthread_sigmask(SIG_SETMASK, &all, &before);
        try {
            while (long(helpers.size()) + 1 < threads) {
                std::thread helper(&Pool::help, this, helpers.size() + 1);
                helpers.push_back(helper.native_handle());
                helper.detach();
            }
        } catch (const std::system_error &) {  // a limit on threads or memory
            threads = helpers.size() + 1;
        }
        pthread_sigmask(SIG_SETMASK, &before, nullptr);
    }

    // Some schedulers wake a thread on the waker's core, and leave it there.
    void keep_helpers_away() {
#ifdef __linux__
        cpu_set_t others;
        if (sched_getaffinity(0, sizeof others, &others) || CPU_COUNT(&others) < 2) return;
        CPU_CLR(sched_getcpu(), &others);
        for (pthread_t helper : helpers) pthread_setaffinity_np(helper, sizeof others, &others);
#endif
    }

public:
    static inline std::atomic<long> threads{1};
    std::atomic<bool> is_taken{false};

    void share(Job &job) {
        bool is_short = long(helpers.size()) + 1 < threads;
        if (is_short) hire();
        current = &job;
        jobs++;
        if (is_short || sleeping > long(helpers.size()) + 1 - threads) {
            keep_helpers_away();
            std::lock_guard lock(bedroom);
            alarm.notify_all();
        }
        job.work();
        current = nullptr;
        wait_until([&] { return working == 0; });
    }
};

// Never destroyed, as its threads outlive the module. A forked child has none of them, and starts afresh.
inline Pool *pool = (pthread_atfork(nullptr, nullptr, [] { pool = new Pool; }), new Pool);

inline bool may_share(double flops) { return flops >= PARALLEL_FLOPS && Pool::threads > 1 && !pool->is_taken; }

// Tasks begin in the order of their numbers. Those that a task starts run on its own thread.
template <class Task> void for_each(long count, double flops, Task task) {
    if (count < 2 || !may_share(flops) || pool->is_taken.exchange(true)) {
        for (long number = 0; number < count; number++) task(number);
        return;
    }
    Job job{[](void *task, long number) { (*static_cast<Task *>(task))(number); }, &task, count};
    pool->share(job);
    pool->is_taken = false;
    if (job.error) std::rethrow_exception(job.error);
}

// Tasks that each need the results of the earlier ones. `task(number, ready)` calls `ready(k)` to wait for task k.
// Either returns false once a task has failed.
template <class Task> bool pipeline(long count, double flops, Task task) {
    std::atomic<long> finished{0};
    std::atomic<bool> failed{false};
    auto ready = [&](long earlier) {
        wait_until([&] { return finished > earlier || failed; });
        return !failed;
    };
    for_each(count, flops, [&](long number) {
        try {
            if (!failed && task(number, ready) && ready(number - 1)) finished++;
            else failed = true;
        } catch (...) {
            failed = true;
            throw;
        }
    });
    return !failed;
}
